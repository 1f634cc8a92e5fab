"""The most that is taken from a file or from the network. Each is far above real use."""

from pathlib import Path

from kinewear.errors import KinewearError

MAX_FRAMES = 500_000
MAX_BYTES = 1 << 30  # of poses, a body model or a network
MAX_CSV_BYTES = 2 << 30
MAX_DATAGRAM_RATE_HZ = 200  # of each foot, which may also send this many at once


def check_size(path: Path, limit: int = MAX_BYTES) -> None:
    """Refuse an oversized file before reading it."""
    if path.stat().st_size > limit:
        raise KinewearError(f"{path} is over the limit of {limit >> 30} GiB; use a smaller one")


def check_length(frames: int, name: object) -> None:
    """Refuse more frames than are kept in memory at once."""
    if frames > MAX_FRAMES:
        raise KinewearError(f"{name} is over the limit of {MAX_FRAMES:,} frames; split it")
