"""Where the camera node's images come from: a webcam, or a video file."""

import threading
import time
from pathlib import Path
from typing import NamedTuple, Protocol

import cv2

from kinewear.errors import KinewearError
from kinewear.geometry.quaternion import Vectors
from kinewear.vision.images import Image, open_video
from kinewear.vision.intrinsics import Intrinsics


class Shot(NamedTuple):
    """One image, with its time on the clock that ``grab`` is given."""

    t: float
    image: Image
    #: Its number in a video file.
    number: int | None = None
    #: The SMPL pose that a simulated estimator saw in it.
    smpl: Vectors | None = None


class Camera(Protocol):
    """A source of images."""

    intrinsics: Intrinsics
    #: Whether it keeps its own time. If not, its time 0 is the start of the recording.
    live: bool
    finished: bool

    def grab(self, now: float) -> Shot | None:
        """Return the latest image up to ``now`` that has not been returned, without blocking."""

    def close(self) -> None:
        """Release the device."""


def open_camera(source: str, intrinsics: Intrinsics) -> Camera:
    """Open a video file, or a webcam by its number or device."""
    return (VideoFile if Path(source).is_file() else Webcam)(source, intrinsics)


class VideoFile:
    """A video, played at the pace that it is asked for; frames that are overdue are skipped."""

    live = False

    def __init__(self, source: str, intrinsics: Intrinsics) -> None:
        self.intrinsics, self.finished = intrinsics, False
        self._capture = open_video(str(Path(source).absolute()))
        fps = self._capture.get(cv2.CAP_PROP_FPS)
        self._period_s = 1 / (fps if 0.1 < fps < 2000 else 30.0)
        self._t, self._number = -self._period_s, -1

    def grab(self, now: float) -> Shot | None:
        before = self._number
        while not self.finished and self._t + self._period_s <= now:
            self.finished = not self._capture.grab()
            stamp = self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000  # phones vary their rate
            self._t = stamp if stamp > self._t else self._t + self._period_s
            self._number += 1
        if self.finished or self._number == before:
            return None
        image = self._capture.retrieve()[1]
        return None if image is None else Shot(self._t, image, self._number)

    def close(self) -> None:
        self._capture.release()


class Webcam:
    """A thread keeps reading, so that an image is never one that waited in the driver's queue."""

    live = True

    def __init__(self, source: str, intrinsics: Intrinsics) -> None:
        self.intrinsics, self.finished = intrinsics, False
        self._source, self._capture = source, open_video(source)
        if intrinsics.width:
            # Over USB 2, most webcams reach their full size only as MJPEG.
            self._capture.set(cv2.CAP_PROP_FOURCC, int.from_bytes(b"MJPG", "little"))
            self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, intrinsics.width)
            self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, intrinsics.height)
        self._latest: Shot | None = None
        self._given: Shot | None = None
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def _read(self) -> None:
        while not self.finished and self._capture.grab():
            t = time.monotonic()
            if (image := self._capture.retrieve()[1]) is not None:
                self._latest = Shot(t, image)
        self._capture.release()

    def grab(self, now: float) -> Shot | None:
        reading = self._thread.is_alive()
        if (shot := self._latest) and shot is not self._given:
            self._given = shot
            return shot._replace(t=now - (time.monotonic() - shot.t))
        if not reading:
            raise KinewearError(f"camera {self._source} gives no images; check its cable")
        return None

    def close(self) -> None:
        self.finished = True
        self._thread.join(timeout=2)
