"""The calibration panel's text."""

import html
from collections.abc import Iterable

from kinewear.console.page import paragraph

_COLOURS = {"excellent": "#2b8a3e", "good": "#2b8a3e", "fair": "#b26a00", "poor": "#c92a2a"}


def progress_html(instruction: str, *details: str) -> str:
    """Return the instruction, large enough to read from a few steps away, and lines under it."""
    large = f'<div style="font-size:1.5em">{paragraph(instruction, bold=True)}</div>'
    return large + "".join(map(paragraph, details))


def grades_html(rows: Iterable[tuple[str, str, str, str]]) -> str:
    """Return a table of each sensor's segment, grade, method and note."""
    lines = []
    for segment, grade, method, note in rows:
        colour = _COLOURS.get(grade, "inherit")
        segment, grade, method, note = map(html.escape, (segment, grade, method, note))
        lines.append(f'<tr><td>{segment}<td style="color:{colour}">{grade}<td>{method}')
        if note:
            lines.append(f'<tr><td colspan="3" style="padding-left:1em;opacity:.7">{note}')
    return (
        f'<table style="width:100%;padding:0 .75em .4em;font-size:.85em">{"".join(lines)}</table>'
    )
