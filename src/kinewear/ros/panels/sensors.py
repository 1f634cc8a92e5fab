"""Each sensor's health and grade, and assigning one by a shake."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from kinewear_ros.msg import Calibration
from std_msgs.msg import String

from kinewear.body.segments import SEGMENTS
from kinewear.console.page import Page, paragraph
from kinewear.console.sensors import SensorTable
from kinewear.ros.base import LATCHED, KinewearNode

ORDER = 30


def attach(node: KinewearNode, page: Page) -> None:
    gui, driver = page.server.gui, f"{node.get_namespace().rstrip('/')}/imu_driver"
    table = SensorTable(gui.add_html(""))
    requests = node.create_publisher(String, "imu/assign", 10)
    segment = gui.add_dropdown("Segment", SEGMENTS, visible=False)
    button = page.add_button(
        "Assign by shaking", lambda: requests.publish(String(data=segment.value))
    )
    button.visible, prompt = False, gui.add_html("")

    def show_states(message: DiagnosticArray) -> None:
        rows = {}
        for status in message.status:
            if status.name.startswith(f"{driver}: "):
                rows[status.name.removeprefix(f"{driver}: ")] = _values(status)
            elif status.name == driver:  # only live hardware has a link
                segment.visible = button.visible = True
                prompt.content = paragraph(_values(status).get("assignment", ""), bold=True)
        if rows:
            table.show_health(rows)

    def show_grades(message: Calibration) -> None:
        table.show_grades({sensor.segment: sensor.grade for sensor in message.sensors})

    node.create_subscription(DiagnosticArray, "/diagnostics", show_states, 10)
    node.create_subscription(Calibration, "calibration", show_grades, LATCHED)


def _values(status: DiagnosticStatus) -> dict[str, str]:
    return {pair.key: pair.value for pair in status.values} | {"state": status.message}
