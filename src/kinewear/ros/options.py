"""The settings of the graphs, in groups that the nodes share. This module imports no ROS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from kinewear.ros.camera_options import CameraOptions
from kinewear.ros.device_options import DeviceOptions
from kinewear.ros.insole_options import InsoleOptions
from kinewear.ros.settings import setting

if TYPE_CHECKING:
    from kinewear.sim.scenario import Scenario
    from kinewear.suit import Suit


@dataclass(frozen=True)
class SuitOptions:
    """A suit file and the overrides of it."""

    suit: str = setting("", "suit file, or the name of a ready one in config/", "FILE")
    map: str = setting("", "put the sensor with ID in its name on SEGMENT", "ID=SEGMENT")
    forward: str = setting("", "the sensor axis that faces forward in the pose", "SEGMENT:AXIS")
    pose: str = setting("", "calibration pose: n, arms hanging (default), or t", "n|t")
    height: float = setting(0.0, "the wearer's height in metres; 0 for the suit's", "M")
    lengths: str = setting("", "measured lengths in metres, such as thigh=0.44", "NAME=M")
    sample_rate: float = setting(
        0.0, "samples a second of the sensors, where a file or device does not say", "HZ"
    )

    def load_suit(self) -> Suit:
        """Return the suit with the overrides applied."""
        from kinewear.suit import load_suit

        return load_suit(
            self.suit,
            map=self.map,
            forward=self.forward,
            pose=self.pose,
            height=self.height,
            lengths=self.lengths,
            sample_rate=self.sample_rate,
        )


@dataclass(frozen=True)
class SimOptions:
    """The simulated wearer."""

    motion: str = setting(
        "", "simulator: movement[:seconds] or .bvh and .amc files, comma-separated", "LIST"
    )
    seed: int = setting(0, "simulator: seed of the mountings, headings and noise", "N")
    sim_imu: str = setting(
        "", "simulator: magnetometer (default), orientation (the demo's) or raw", "KIND"
    )
    sim_rate: float = setting(100.0, "simulator: samples a second", "HZ")

    def scenario(self) -> Scenario:
        """Return the simulation that these settings describe."""
        from kinewear.sim.scenario import Scenario

        return Scenario(self.motion, self.seed, self.sim_imu or "magnetometer", self.sim_rate)


@dataclass(frozen=True)
class PlaybackOptions:
    """How a bag, a recording or the simulator is played."""

    input: str = setting("", "a bag, or a recording's file or folder", "PATH")
    rate: float = setting(1.0, "playback speed, 0.01 to 100; 1 is real time", "X")
    loop: bool = setting(False, "start again at the end")
    duration: float = setting(0.0, "end after this many seconds of data; 0 for no limit", "S")


@dataclass(frozen=True)
class SourceOptions(SuitOptions, SimOptions, PlaybackOptions, DeviceOptions):
    """Where the driver's samples come from."""

    source: str = setting(
        "", "kind of sensors; empty for the suit's, remote for a driver elsewhere", "NAME"
    )
    ignore_orientation: bool = setting(False, "fuse from gyro and accelerometer alone")


@dataclass(frozen=True)
class CalibrationOptions:
    """Where the calibration comes from and goes."""

    calibration: str = setting("", "calibration file to start with", "FILE")
    procedure: str = setting(
        "auto", "how to calibrate: auto, static, guided, motion or tags", "NAME"
    )
    save_calibration: str = setting(
        "", "new file for the calibration; empty for a dated one, none to keep none", "FILE"
    )


@dataclass(frozen=True)
class FrameOptions:
    """Names of TF frames."""

    frame_prefix: str = setting("", "put before the wearer's TF frames, such as left/", "TEXT")


@dataclass(frozen=True)
class SkeletonOptions(FrameOptions):
    """How the body is tracked."""

    no_heading_correction: bool = setting(False, "leave the sensors' headings as they come")
    sequence: str = setting("xyz", "Cardan sequence of the angles topic", "xyz|zyx")


@dataclass(frozen=True)
class RecordOptions:
    """The bag."""

    record: str = setting("", "record a bag in this new folder, from the first sample", "DIR")


@dataclass(frozen=True)
class ConsoleOptions:
    """The browser view."""

    console_host: str = setting("127.0.0.1", "address that the console listens on", "HOST")
    console_port: int = setting(8080, "port of the console; the next free one if taken", "PORT")


@dataclass(frozen=True)
class GraphOptions(
    SourceOptions,
    CalibrationOptions,
    SkeletonOptions,
    RecordOptions,
    ConsoleOptions,
    InsoleOptions,
    CameraOptions,
):
    """Everything that ``capture``, ``replay`` and ``demo`` take."""

    namespace: str = setting("", "namespace of the nodes and topics, one for each wearer", "NAME")
    wearer: str = setting("", "namespace of the wearer to read from a bag of several", "NAME")
    headless: bool = setting(False, "no console and no RViz")
    out: str = setting("", "new folder for the demo's results; empty for one under takes/", "DIR")
