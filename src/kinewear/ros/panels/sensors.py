"""Each sensor's state and grade."""

from diagnostic_msgs.msg import DiagnosticArray
from kinewear_ros.msg import Calibration

from kinewear.console.page import Page
from kinewear.console.sensors import SensorTable
from kinewear.ros.base import LATCHED, KinewearNode

ORDER = 30


def attach(node: KinewearNode, page: Page) -> None:
    table = SensorTable(page.server.gui.add_html(""))
    ours = f"{node.get_namespace().rstrip('/')}/imu_driver: "

    def show_states(message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.startswith(ours):
                values = {pair.key: pair.value for pair in status.values}
                table.update(status.name.removeprefix(ours), **values | {"state": status.message})
        table.draw()

    def show_grades(message: Calibration) -> None:
        for sensor in message.sensors:
            table.update(sensor.segment, grade=sensor.grade)
        table.draw()

    node.create_subscription(DiagnosticArray, "/diagnostics", show_states, 10)
    node.create_subscription(Calibration, "calibration", show_grades, LATCHED)
