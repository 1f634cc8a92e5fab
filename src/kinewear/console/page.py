"""The console's page, served by viser."""

import contextlib
import html
import io
import os
import threading
import webbrowser
from collections.abc import Callable

import viser

from kinewear.console.body import BodyView
from kinewear.console.sensors import SensorTable


def paragraph(text: str, style: str = "") -> str:
    """Return text as HTML in which it stays text."""
    css = f"padding:0 .75em .4em;font-size:.85em;overflow-wrap:anywhere;{style}"
    return f'<div style="{css}">{html.escape(text)}</div>' if text else ""


class Page:
    """The body, the sensors' states and the buttons. ``press`` gets each pressed button's name."""

    def __init__(self, host: str, port: int, press: Callable[[str], None]) -> None:
        with contextlib.redirect_stdout(io.StringIO()):  # viser prints a banner
            self._server = server = viser.ViserServer(host, port, "Kinewear", verbose=False)
        self.url = f"http://{host}:{server.get_port()}"
        gui = server.gui
        gui.configure_theme(show_share_button=False, show_logo=False, control_width="large")
        gui.add_button("Calibrate").on_click(lambda _: press("calibrate"))
        self._bar = gui.add_progress_bar(0.0)
        self._calibration = gui.add_html("")
        self._record = gui.add_button("Record")
        self._record.on_click(lambda _: press("record"))
        self._recording = gui.add_html("")
        self.sensors = SensorTable(gui.add_html(""))
        self.body = BodyView(server)

    @property
    def watched(self) -> bool:
        """Whether a browser has the page open."""
        return bool(self._server.get_clients())

    def open_browser(self) -> None:
        """Show the page, unless the only browser would be one that takes over the terminal."""
        if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
            threading.Thread(target=webbrowser.open, args=[self.url], daemon=True).start()

    def show_calibration(self, instruction: str, detail: str, fraction: float) -> None:
        """Show what the wearer should do, and how far it has come."""
        self._bar.value = min(max(100 * fraction, 0.0), 100.0)  # type: ignore[misc]
        self._calibration.content = paragraph(instruction, "font-weight:600") + paragraph(detail)

    def show_recording(self, recording: bool, text: str) -> None:
        """Show the recorder's state."""
        self._record.label = "Stop recording" if recording else "Record"
        self._record.color = "red" if recording else None
        self._recording.content = paragraph(text)

    def close(self) -> None:
        """Stop serving."""
        with contextlib.redirect_stdout(io.StringIO()):
            self._server.stop()
