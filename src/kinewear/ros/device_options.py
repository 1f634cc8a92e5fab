"""The settings that say where a suit's hardware is. This module imports no ROS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from kinewear.ros.settings import setting

if TYPE_CHECKING:
    from kinewear.sensors.settings import ImuSettings


@dataclass(frozen=True)
class DeviceOptions:
    """Overrides of the suit file's ``imu`` section."""

    bind: str = setting(
        "", "address to listen on for UDP trackers; 0.0.0.0:6969 for those on Wi-Fi", "HOST:PORT"
    )
    device: str = setting("", "serial port; bno085_rvc takes one for each sensor", "PATH")

    def override(self, settings: ImuSettings) -> ImuSettings:
        """Return a suit's settings with these in their place."""
        devices = [path.strip() for path in self.device.split(",") if path.strip()]
        return settings.model_copy(
            update={"bind": self.bind or settings.bind, "devices": devices or settings.devices}
        )
