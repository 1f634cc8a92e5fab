"""Images as 8-bit arrays, from ROS messages, files and video."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from kinewear.errors import KinewearError, unknown_name

#: Grey (height, width), or BGR (height, width, 3).
Image: TypeAlias = NDArray[Any]

MAX_PIXELS = 1 << 26  # twice 8K video
MAX_FILE_BYTES = 1 << 28

# encoding: (channels, the conversion to BGR). OpenCV names a Bayer pattern by its second row.
_LAYOUTS: dict[str, tuple[int, int | None]] = {
    "mono": (1, None),
    "bgr": (3, None),
    "rgb": (3, cv2.COLOR_RGB2BGR),
    "bgra": (4, cv2.COLOR_BGRA2BGR),
    "rgba": (4, cv2.COLOR_RGBA2BGR),
    "uyvy": (2, cv2.COLOR_YUV2BGR_UYVY),
    "yuyv": (2, cv2.COLOR_YUV2BGR_YUY2),
    "bayer_rggb": (1, cv2.COLOR_BayerBG2BGR),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2BGR),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2BGR),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2BGR),
    "nv12": (1, None),  # the first plane is the grey image
    "nv21": (1, None),
}
_ALIASES = {
    "yuv422": "uyvy",
    "yuv422_yuy2": "yuyv",
    "8uc1": "mono8",
    "8uc3": "bgr8",
    "8uc4": "bgra8",
    "16uc1": "mono16",
}


def grey(image: Image) -> Image:
    """Return an image with one channel."""
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def from_message(message: Any) -> Image:
    """Return a ``sensor_msgs/Image`` or ``CompressedImage``, from rclpy or from a bag."""
    data = np.frombuffer(message.data, np.uint8)
    if hasattr(message, "format"):
        return _decode(data, f"the compressed image ({message.format})")
    encoding = _ALIASES.get(message.encoding.lower(), message.encoding.lower())
    name = re.sub(r"(8|16)$", "", encoding)
    if name not in _LAYOUTS:
        raise unknown_name("image encoding", message.encoding, [*_ALIASES, *_LAYOUTS])
    (channels, conversion), depth = _LAYOUTS[name], 2 if encoding.endswith("16") else 1
    height, width, step = message.height, message.width, message.step
    row = width * channels * depth
    odd = channels == 2 and width % 2
    if not 0 < height * width <= MAX_PIXELS or step < row or len(data) < height * step or odd:
        raise KinewearError(
            f"an image of {width}×{height} {message.encoding} with step {step} cannot be its "
            f"{len(data)} bytes; check the camera's driver"
        )
    image: Image = np.ascontiguousarray(data[: height * step].reshape(height, step)[:, :row])
    if depth == 2:
        image = _eight_bits(image.view(">u2" if message.is_bigendian else "<u2"))
    image = image.reshape((height, width, channels) if channels > 1 else (height, width))
    return image if conversion is None else cv2.cvtColor(image, conversion)


def read_image(path: Path) -> Image:
    """Return the image in a file."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise KinewearError(f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB for an image")
    return _decode(np.fromfile(path, np.uint8), str(path))


def open_video(source: str) -> cv2.VideoCapture:
    """Open a webcam by its number or device, or a video file."""
    if not source.isdecimal() and not Path(source).exists():
        raise KinewearError(f"camera {source} does not exist; give a number, device or video file")
    # OpenCV and FFmpeg would each say at length what the error below says.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    getattr(cv2.utils, "logging", cv2).setLogLevel(1)
    capture = cv2.VideoCapture(int(source) if source.isdecimal() else str(Path(source).absolute()))
    if not capture.isOpened():
        raise KinewearError(
            f"cannot open {source} as a camera or video; check that it is one, and is not in use"
        )
    return capture


def video_frames(path: Path) -> Iterator[Image]:
    """Yield a video file's images."""
    capture = open_video(str(path.absolute()))
    try:
        while (image := capture.read()[1]) is not None:
            yield image
    finally:
        capture.release()


def _decode(data: Image, name: str) -> Image:
    try:
        image = cv2.imdecode(data, cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
    except cv2.error:
        image = None
    if image is None:
        raise KinewearError(f"cannot decode {name}; use JPEG or PNG")
    if image.shape[0] * image.shape[1] > MAX_PIXELS:
        raise KinewearError(f"{name} is over the limit of {MAX_PIXELS:,} pixels; scale it down")
    return image if image.dtype == np.uint8 else _eight_bits(image)


def _eight_bits(image: Image) -> Image:
    # Sensors of 10 or 12 bits fill either end of the word.
    return (image * np.float32(255 / max(float(image.max()), 1e-9))).astype(np.uint8)
