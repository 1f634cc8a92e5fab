"""The console's table of sensors."""

import html
from collections.abc import Mapping

import viser

from kinewear.body.segments import INDEX
from kinewear.console.page import paragraph
from kinewear.sensors.health import STATES

_HEADINGS = {
    "state": "State",
    "rate_hz": "Hz",
    "loss_percent": "Loss %",
    "age_s": "Age s",
    "battery_percent": "Batt. %",
    "grade": "Calibration",
}
_GOOD, _FAIR, _BAD = "#2b8a3e", "#e67700", "#c92a2a"
_COLOURS = {"excellent": _GOOD, "good": _GOOD, "fair": _FAIR} | {
    state: (_GOOD, _FAIR, _BAD)[level] for state, (level, _) in STATES.items()
}


class SensorTable:
    """A row for each sensor, and under them what to do about those that are not well."""

    def __init__(self, element: viser.GuiHtmlHandle) -> None:
        self._element = element
        self._health: Mapping[str, Mapping[str, str]] = {}
        self._grades: Mapping[str, str] = {}

    def show_health(self, rows: Mapping[str, Mapping[str, str]]) -> None:
        """Replace what the driver says of each sensor."""
        self._health = rows
        self._draw()

    def show_grades(self, grades: Mapping[str, str]) -> None:
        """Replace the calibration's grades."""
        self._grades = grades
        self._draw()

    def _draw(self) -> None:
        names = sorted({*self._health, *self._grades}, key=lambda n: (INDEX.get(n, len(INDEX)), n))
        rows = {n: {**self._health.get(n, {}), "grade": self._grades.get(n, "")} for n in names}
        shown = [key for key in _HEADINGS if any(row.get(key) for row in rows.values())]
        lines = ["".join(f"<th>{text}</th>" for text in ["Sensor", *map(_HEADINGS.get, shown)])]
        advice: dict[str, list[str]] = {}
        for name, row in rows.items():
            cells = [_cell(row.get(key, ""), key in ("state", "grade")) for key in shown]
            lines.append(_cell(name, False) + "".join(cells))
            if row.get("advice"):
                advice.setdefault(row["advice"], []).append(name)
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        style = "width:100%;padding:0 .75em .4em;font-size:.8em;text-align:left;"
        style += "border-spacing:.4em .1em"
        notes = "".join(paragraph(f"{', '.join(who)}: {text}") for text, who in advice.items())
        self._element.content = f'<table style="{style}">{body}</table>{notes}' if rows else ""


def _cell(text: str, coloured: bool) -> str:
    style = f' style="color:{_COLOURS.get(text, _BAD)}"' if coloured else ""
    return f"<td{style}>{html.escape(text)}</td>"
