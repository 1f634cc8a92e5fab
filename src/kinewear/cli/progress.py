"""Showing the progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Takes the name of a stage, and how much of it is done, from 0 to 1.
Progress = Callable[[str, float], None]
_LINE_PERIOD_S = 5.0


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Yield a callback that draws a bar on a terminal, and elsewhere a line every few seconds."""
    if not sys.stderr.isatty():
        yield _lines()
        return
    from rich import console, progress

    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        transient=True,
        refresh_per_second=4,
    )
    with bar:
        task = bar.add_task("", total=1.0 + 1e-9)  # a task that has finished stops its clock
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)


def _lines() -> Progress:
    due = time.monotonic() + _LINE_PERIOD_S

    def show(stage: str, fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LINE_PERIOD_S
            print(f"{stage}: {fraction:.0%}", file=sys.stderr, flush=True)

    return show
