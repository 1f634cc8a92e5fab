"""The console's table of sensors."""

import html

import viser

_HEADINGS = {"state": "State", "rate_hz": "Hz", "grade": "Calibration"}
_GOOD, _FAIR, _BAD = "#2b8a3e", "#e67700", "#c92a2a"
_COLOURS = {"ok": _GOOD, "excellent": _GOOD, "good": _GOOD, "gaps": _FAIR, "fair": _FAIR}


class SensorTable:
    """A row for each sensor."""

    def __init__(self, element: viser.GuiHtmlHandle) -> None:
        self._element = element
        self._rows: dict[str, dict[str, str]] = {}

    def update(self, segment: str, /, **values: str) -> None:
        """Set some of a sensor's columns."""
        self._rows.setdefault(segment, {}).update(values)

    def draw(self) -> None:
        """Send the table to the browsers."""
        shown = [key for key in _HEADINGS if any(key in row for row in self._rows.values())]
        rows = ["".join(f"<th>{text}</th>" for text in ["Sensor", *map(_HEADINGS.get, shown)])]
        for segment, row in self._rows.items():
            cells = [_cell(row.get(key, ""), key in ("state", "grade")) for key in shown]
            rows.append(_cell(segment, False) + "".join(cells))
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        style = "width:100%;padding:0 .75em;font-size:.85em;text-align:left"
        self._element.content = f'<table style="{style}">{body}</table>' if self._rows else ""


def _cell(text: str, coloured: bool) -> str:
    style = f' style="color:{_COLOURS.get(text, _BAD)}"' if coloured else ""
    return f"<td{style}>{html.escape(text)}</td>"
