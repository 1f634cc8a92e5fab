"""The button that resets the heading."""

from std_srvs.srv import Trigger

from kinewear.console.page import Page, paragraph
from kinewear.ros.base import KinewearNode

ORDER = 15


def attach(node: KinewearNode, page: Page) -> None:
    client = node.create_client(Trigger, "reset_heading")

    def reset() -> None:
        if client.service_is_ready():
            reply = client.call_async(Trigger.Request())
            reply.add_done_callback(lambda done: show(done.result().message))
        else:
            show("The skeleton is not running.")

    def show(message: str) -> None:
        text.content = paragraph(message)

    page.add_button("Reset heading", reset)
    text = page.server.gui.add_html("")
