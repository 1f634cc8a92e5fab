"""The camera's settings, and its nodes in a graph. This module imports no ROS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from kinewear.errors import KinewearError, unknown_name
from kinewear.ros.settings import Value, setting

if TYPE_CHECKING:
    from kinewear.ros.options import GraphOptions

IMAGE_TOPIC = "camera/image_raw"
BONES = ("pose", "smpl", "mediapipe", "none")


@dataclass(frozen=True)
class CameraOptions:
    """The camera that watches the tags."""

    camera: str = setting("", "watch tags with a webcam's number or device, or a video", "SOURCE")
    camera_topic: str = setting("", "or with the images of another camera driver", "TOPIC")
    camera_info: str = setting("", "the camera's camera_info YAML, or FX,FY,CX,CY", "FILE")
    bones: str = setting(
        "",
        "what shows the bones: pose (default), smpl, mediapipe, none, or SMPL files",
        "SOURCE",
    )
    tags: bool = setting(False, "simulator: calibrate from rendered images of AprilTags")


def with_camera(options: GraphOptions) -> GraphOptions:
    """Return the options with what a camera implies, or refuse those that cannot work."""
    if options.tags:
        imu = "orientation" if options.sim_imu == "magnetometer" else options.sim_imu
        options = replace(options, camera="sim", suit=options.suit or "sim_tags", sim_imu=imu)
    if not (options.camera or options.camera_topic):
        if options.camera_info or options.bones:
            raise KinewearError("there is no camera; give --camera or --camera-topic")
        return options
    if options.camera == "sim" and not options.load_suit().tags:
        raise KinewearError("the suit has no tags to render; add tags to it, or use sim_tags")
    if options.camera not in ("", "sim") and not options.camera_info:
        raise KinewearError(
            "the camera has no intrinsics; give its camera_info YAML, or FX,FY,CX,CY, "
            "with --camera-info"
        )
    bones = options.bones or ("smpl" if options.camera == "sim" else "pose")
    if bones not in BONES and not Path(bones).exists():
        raise unknown_name("source of bones", bones, [*BONES, "a folder or file of SMPL poses"])
    if bones not in BONES and not Path(options.camera).is_file():
        raise KinewearError("SMPL files follow a video's frames; give that video with --camera")
    by_tags = options.procedure == "auto" and not options.calibration
    return replace(options, bones=bones, procedure="tags" if by_tags else options.procedure)


def camera_nodes(options: GraphOptions) -> dict[str, dict[str, Value]]:
    """Return the parameters of each node that the options of ``with_camera`` ask for."""
    if not (options.camera or options.camera_topic):
        return {}

    def pick(*names: str) -> dict[str, Value]:
        return {name: getattr(options, name) for name in names}

    images: dict[str, Value] = {"camera_topic": options.camera_topic or IMAGE_TOPIC}
    nodes = {
        "tag_observer": images | pick("suit", "camera_info", "frame_prefix"),
        "heading_observer": pick("suit"),
    }
    if options.bones != "none":
        nodes["body_observer"] = images | pick("suit", "pose", "bones")
    if options.camera:
        simulation = pick("suit", "map", "pose", "height", "lengths", "motion", "seed", "sim_rate")
        own = {"follow_imu": _is_played(options), "color": options.bones == "mediapipe"}
        nodes["camera"] = images | simulation | own | pick("camera", "camera_info", "frame_prefix")
    return nodes


def camera_listeners(options: GraphOptions) -> str:
    """Return the nodes that must hear the first IMU frame, each after a comma."""
    return ",camera,heading_observer" * _is_played(options)


def _is_played(options: GraphOptions) -> bool:
    return options.camera == "sim" or Path(options.camera).is_file()
