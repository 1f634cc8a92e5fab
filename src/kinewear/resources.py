"""Where the installed package keeps its files, and where it keeps the user's."""

import os
import sys
import time
from pathlib import Path

from kinewear.errors import KinewearError

PACKAGE = "kinewear_ros"


def share_dir() -> Path:
    """Return the folder that holds ``config``, ``launch``, ``msg`` and ``rviz``."""
    here = Path(__file__).absolute()
    prefixes = [*here.parents, Path(sys.prefix)]
    for folder in [here.parents[2], *(prefix / "share" / PACKAGE for prefix in prefixes)]:
        if (folder / "msg" / "ImuFrame.msg").is_file():
            return folder
    raise KinewearError(f"cannot find the files of {PACKAGE}; install Kinewear again")


def state_dir() -> Path:
    """Return the folder for calibrations that were not given a path."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "kinewear"


def dated_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """Return a path in ``folder`` that carries the date and time and does not exist yet."""
    name = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    path, count = folder / f"{name}{suffix}", 1
    while path.exists():
        count += 1
        path = folder / f"{name}-{count}{suffix}"
    return path
