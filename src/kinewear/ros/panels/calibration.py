"""The calibrate button, and what the wearer should do."""

from kinewear_ros.action import Calibrate
from kinewear_ros.msg import CalibrationProgress
from rclpy.action import ActionClient

from kinewear.console.page import Page, paragraph
from kinewear.ros.base import LATCHED, KinewearNode

ORDER = 10


def attach(node: KinewearNode, page: Page) -> None:
    client = ActionClient(node, Calibrate, "calibrate")

    def calibrate() -> None:
        if client.server_is_ready():
            client.send_goal_async(Calibrate.Goal())
        else:
            text.content = paragraph("The calibrator is not running.")

    def show(progress: CalibrationProgress) -> None:
        bar.value = min(max(100 * progress.fraction, 0.0), 100.0)  # type: ignore[misc]
        text.content = paragraph(progress.instruction, bold=True) + paragraph(progress.detail)

    page.add_button("Calibrate", calibrate)
    bar, text = page.server.gui.add_progress_bar(0.0), page.server.gui.add_html("")
    node.create_subscription(CalibrationProgress, "calibration/progress", show, LATCHED)
