"""The calibration, in memory and on disk."""

import math
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, field_validator

from kinewear.body.segments import segment_name
from kinewear.errors import KinewearError
from kinewear.io.yaml_file import read_model, write_model

Grade = Literal["excellent", "good", "fair", "poor"]


class SensorCalibration(BaseModel):
    """q_world_bone = yaw(heading) · q_world_sensor · inverse(q_bone_sensor)."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    q_bone_sensor: tuple[float, float, float, float]
    heading: float = 0.0
    gyro_bias: tuple[float, float, float] = (0.0, 0.0, 0.0)
    #: Of the mounting, in radians; pi where its turn about the vertical is only a guess.
    uncertainty: float = math.pi
    grade: Grade = "poor"
    method: str = "static"
    note: str = ""

    @field_validator("q_bone_sensor")
    @classmethod
    def _is_unit(cls, q: tuple[float, ...]) -> tuple[float, ...]:
        if abs(math.hypot(*q) - 1) > 0.01:
            raise KinewearError(f"{list(q)} is not a unit quaternion")
        return q


class Calibration(BaseModel):
    """Each calibrated segment's sensor."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    version: Literal[1] = 1
    sensors: dict[str, SensorCalibration]

    @field_validator("sensors")
    @classmethod
    def _are_segments(cls, sensors: dict[str, SensorCalibration]) -> dict[str, SensorCalibration]:
        if not sensors:
            raise KinewearError("it holds no sensor; calibrate again")
        return {segment_name(name): sensor for name, sensor in sensors.items()}

    @property
    def gyro_biases(self) -> dict[str, tuple[float, float, float]]:
        return {segment: sensor.gyro_bias for segment, sensor in self.sensors.items()}

    def summary(self) -> str:
        """Return one line: how many sensors have each grade, and what to do about the poor ones."""
        grades = [sensor.grade for sensor in self.sensors.values()]
        line = ", ".join(f"{grades.count(grade)} {grade}" for grade in dict.fromkeys(grades))
        for note in dict.fromkeys(sensor.note for sensor in self.sensors.values() if sensor.note):
            line += f"; {', '.join(s for s, c in self.sensors.items() if c.note == note)}: {note}"
        return line


def load_calibration(path: str | Path) -> Calibration:
    """Read a calibration file."""
    return read_model(Path(path), Calibration)


def save_calibration(calibration: Calibration, path: str | Path) -> None:
    """Write a calibration file atomically."""
    write_model(Path(path), calibration)
