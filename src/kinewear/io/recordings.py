"""Opening any IMU recording, recognised by its content."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from kinewear.errors import KinewearError
from kinewear.io import plain_csv, xsens
from kinewear.sensors.mapping import assign_segments
from kinewear.sensors.samples import Recording
from kinewear.suit import Suit

MAX_FILES = 500

#: Each reader returns ``None`` when no file is of its format.
READERS: dict[str, Callable[[list[Path]], Recording | None]] = {
    "plain IMU CSV": plain_csv.read,
    "Xsens text": xsens.read,
}


def read_recording(path: str | Path, suit: Suit) -> Recording:
    """Return the recording in a file or folder, with its tracks named by segment."""
    path = Path(path)
    if not path.exists():
        raise KinewearError(f"{path} does not exist; check the path")
    files = sorted(p for p in (path.iterdir() if path.is_dir() else [path]) if p.is_file())
    if len(files) > MAX_FILES:
        raise KinewearError(f"{path} holds over {MAX_FILES} files; give a folder of one recording")
    for read in READERS.values():
        if recording := read(files):
            if suit.shared_heading is not None:
                recording = replace(recording, shared_heading=suit.shared_heading)
            return assign_segments(recording, suit.sensors)
    raise KinewearError(f"{path} is not a bag or a known recording ({', '.join(READERS)})")
