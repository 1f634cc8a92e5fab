"""OpenSense's names for segments, and its file that maps sensors to them."""

from pathlib import Path
from xml.etree import ElementTree as ET

from kinewear.body.segments import INDEX, kind
from kinewear.errors import KinewearError
from kinewear.io.text import open_text, read_text

_MAX_BYTES = 1 << 20
_BODIES = {
    "femur": "thigh",
    "shank": "tibia",
    "calcn": "foot",
    "humerus": "upper_arm",
    "radius": "forearm",
    "ulna": "forearm",
}


def segment_of(name_in_model: str) -> str | None:
    """Return the segment of a name such as ``femur_r_imu``."""
    body = name_in_model.strip().lower().removesuffix("_imu")
    segment = _BODIES.get(kind(body), kind(body)) + body.removeprefix(kind(body))
    return segment if segment in INDEX else None


def read_mapping(files: list[Path]) -> dict[str, str]:
    """Return sensor id to segment, from any OpenSense reader settings among the files."""
    mapping = {}
    for path in (path for path in files if path.suffix.lower() == ".xml"):
        with open_text(path) as file:
            if "DataReaderSettings" not in file.read(4096):
                continue
        try:
            sensors = ET.fromstring(read_text(path, _MAX_BYTES).strip()).iter("ExperimentalSensor")
        except ET.ParseError as error:
            raise KinewearError(f"{path} is not valid XML: {error}") from error
        for sensor in sensors:
            segment = segment_of(sensor.findtext("name_in_model", ""))
            if segment and (name := sensor.get("name")):
                mapping[name] = segment
    return mapping
