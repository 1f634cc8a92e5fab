"""The insoles' settings, and their nodes in a graph. This module imports no ROS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

from kinewear.ros.settings import Value, setting

#: The driver then reads ``insole/pressure``, as a player publishes it, and derives the rest.
FROM_TOPIC = "topic"


@dataclass(frozen=True)
class InsoleLayoutOptions:
    """Which kind of insole."""

    insole_layout: str = setting(
        "", "the insoles' grid and wiring; empty for Pressure2Pose", "FILE"
    )


@dataclass(frozen=True)
class InsoleSourceOptions(InsoleLayoutOptions):
    """Where pressure comes from."""

    insole_source: str = setting("", "udp, sim or a CSV; empty for udp, or sim in a demo", "NAME")
    insole_bind: str = setting(
        "127.0.0.1:8999", "where to listen for insoles; 0.0.0.0:8999 for the network", "HOST:PORT"
    )
    insole_feet: str = setting("", "which sender is which foot, comma-separated", "ADDRESS=FOOT")


@dataclass(frozen=True)
class InsoleModelOptions(InsoleLayoutOptions):
    """The model that turns pressure into a pose."""

    insole_model: str = setting("", "a trained model's folder, or demo; empty for no pose", "DIR")
    smpl: str = setting("", "the SMPL file of that model, if it has moved", "FILE")


@dataclass(frozen=True)
class InsoleOptions(InsoleSourceOptions, InsoleModelOptions):
    """Everything about insoles that a graph takes."""

    insoles: bool = setting(False, "add pressure insoles; in the demo, simulated ones")

    @property
    def wants_insoles(self) -> bool:
        """Whether any setting asks for insoles."""
        return bool(self.insoles or self.insole_source or self.insole_model)


def insole_nodes(
    values: Mapping[str, Value], source: str, alone: bool, listeners: str = ""
) -> dict[str, dict[str, Value]]:
    """Return the parameters of each insole node by name, from the values of a graph's options.

    ``source`` applies unless ``insole_source`` is set. Unless ``alone``, a CSV or the simulator
    keeps time with ``imu/frames``. Alone, it first waits for the nodes in ``listeners``.
    """
    from kinewear.insole.card import DEMO, load_card
    from kinewear.insole.layout import load_layout
    from kinewear.ros import options as groups

    def pick(*kinds: type) -> dict[str, Value]:
        return {f.name: values[f.name] for kind in kinds for f in fields(kind)}

    source = str(values["insole_source"] or source)
    layout = load_layout(str(values["insole_layout"]))
    model = str(values["insole_model"] or DEMO * (source == "sim" and not values["insole_layout"]))
    waited = ",".join(filter(None, [listeners, "insole_pose" * bool(model)]))
    driver = pick(InsoleSourceOptions, groups.SuitOptions, groups.SimOptions)
    driver |= {name: values[name] for name in ("rate", "loop", "duration")}
    driver |= {"insole_source": source, "follow_imu": not alone, "wait_for": waited}
    if not model:
        return {"insole_driver": driver}
    load_card(model).check_layout(layout)
    pose = pick(InsoleModelOptions, groups.FrameOptions) | {"insole_model": model}
    return {"insole_driver": driver, "insole_pose": pose}


def is_insole_csv(path: str) -> bool:
    """Return whether a recording holds pressure, not IMU samples."""
    from kinewear.insole.recording import holds_pressure

    return holds_pressure(Path(path))
