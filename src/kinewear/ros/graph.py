"""The one description of each graph, which ``ros2 launch`` and the ``kinewear`` command run.

This module imports no ROS.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path

from kinewear.errors import KinewearError
from kinewear.resources import dated_path
from kinewear.ros import options as groups
from kinewear.ros.device_options import DeviceOptions
from kinewear.ros.options import GraphOptions
from kinewear.ros.settings import Value

TAKES = Path("takes")


@dataclass(frozen=True)
class NodeSpec:
    """A node by its executable's name. The graph ends when an essential node does."""

    name: str
    parameters: dict[str, Value] = field(default_factory=dict)
    essential: bool = False


@dataclass(frozen=True)
class Graph:
    """Nodes in the order that they start, and what to do once they have ended."""

    nodes: list[NodeSpec]
    namespace: str = ""
    afterwards: Callable[[], str] | None = None


def capture(options: GraphOptions) -> Graph:
    """Return the graph of a live suit."""
    options.load_suit()
    options = _with_routine(options)
    return _graph(
        options,
        "imu_driver",
        _pick(options, groups.SourceOptions, groups.FrameOptions),
        calibrate=True,
    )


def replay(options: GraphOptions) -> Graph:
    """Return the graph of a bag, or of any recording."""
    from kinewear.io.bag_reader import Bag
    from kinewear.io.take import is_suit_bag, recorded_settings

    if not options.input:
        raise KinewearError("nothing to replay; give a bag or a recording as the input")
    options = replace(options, save_calibration=options.save_calibration or "none")
    if not is_suit_bag(options.input):
        return capture(replace(options, source="recording"))
    calibration, wearer = recorded_settings(Bag(options.input), options.wearer)
    if wearer and not (options.suit or options.height or options.lengths):
        lengths = ",".join(f"{name}={length}" for name, length in wearer.lengths.items())
        options = replace(options, height=wearer.height, lengths=lengths)
    options.load_suit()
    asked = options.calibration or options.forward or options.pose or options.procedure != "auto"
    calibrate = not calibration or bool(asked)
    player = _pick(options, groups.PlaybackOptions)
    player |= {"wearer": options.wearer, "play_calibration": not calibrate}
    return _graph(options, "player", player, calibrate)


def demo(options: GraphOptions) -> Graph:
    """Return the graph of the simulator, recorded and then scored against its truth."""
    from kinewear.io.bag_writer import check_new_bag
    from kinewear.sim.demo import score_demo

    folder = Path(options.out) if options.out else dated_path(TAKES, "demo")
    for name in ("bag", "calibration.yaml"):
        check_new_bag(folder / name)
    options = replace(options, suit=options.suit or "sim", source="sim", record=str(folder / "bag"))
    options = replace(options, save_calibration=str(folder / "calibration.yaml"))
    options = _with_routine(options)
    suit, scenario = options.load_suit(), options.scenario()
    if not options.duration:
        options = replace(options, duration=float(scenario.run(suit).truth.t[-1]))
    return replace(capture(options), afterwards=lambda: score_demo(folder, scenario, suit))


GRAPHS = {"capture": capture, "replay": replay, "demo": demo}

_SIM = {f.name for f in fields(groups.SimOptions)}
_DEVICE = {f.name for f in fields(DeviceOptions)}
_NOT_FOR = {
    "capture": {"out", "wearer"},
    "replay": {"out", "source", *_SIM, *_DEVICE},
    "demo": {"input", "loop", "map", "record", "save_calibration", "source", "wearer", *_DEVICE},
}


def option_names(graph: str) -> list[str]:
    """Return the options that mean something to a graph."""
    return [f.name for f in fields(GraphOptions) if f.name not in _NOT_FOR[graph]]


def _with_routine(options: GraphOptions) -> GraphOptions:
    """Have a simulated wearer do what the calibration asks for."""
    if options.procedure == "guided" and not options.motion:
        return replace(options, motion="guided,walk,turn,squat,reach")
    return options


def _pick(options: GraphOptions, *kinds: type) -> dict[str, Value]:
    values = asdict(options)
    return {f.name: values[f.name] for kind in kinds for f in fields(kind)}


def _graph(
    options: GraphOptions, feeder: str, parameters: dict[str, Value], calibrate: bool
) -> Graph:
    from kinewear.io.bag_writer import check_new_bag

    if options.record:
        check_new_bag(Path(options.record))
    if options.save_calibration != "none" and Path(options.save_calibration).is_file():
        raise KinewearError(
            f"{options.save_calibration} exists; save the calibration to a new file"
        )
    calibrator = _pick(options, groups.SuitOptions, groups.CalibrationOptions)
    listeners = "skeleton" + ",calibrator" * calibrate + ",recorder" * bool(options.record)
    nodes = [
        NodeSpec(feeder, parameters | {"wait_for": listeners}, essential=True),
        NodeSpec("calibrator", calibrator | {"automatic": calibrate}),
        NodeSpec("skeleton", _pick(options, groups.SuitOptions, groups.SkeletonOptions)),
        NodeSpec("recorder", _pick(options, groups.RecordOptions)),
    ]
    if not options.headless:
        nodes.append(NodeSpec("console", _pick(options, groups.ConsoleOptions)))
    return Graph(nodes, options.namespace)
