"""The one description of each graph, which ``ros2 launch`` and the ``kinewear`` command run.

This module imports no ROS.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path

from kinewear.errors import KinewearError
from kinewear.resources import dated_path
from kinewear.ros import options as groups
from kinewear.ros.camera_options import camera_listeners, camera_nodes, with_camera
from kinewear.ros.device_options import DeviceOptions
from kinewear.ros.insole_options import FROM_TOPIC, insole_nodes, is_insole_csv
from kinewear.ros.options import GraphOptions
from kinewear.ros.settings import Value
from kinewear.ros.topics import FRAMES, PRESSURE

TAKES = Path("takes")


@dataclass(frozen=True)
class NodeSpec:
    """A node by its executable's name. The graph ends when an essential node does."""

    name: str
    parameters: dict[str, Value] = field(default_factory=dict)
    essential: bool = False
    #: It must be listening before the first IMU frame is sent.
    hears_frames: bool = False


@dataclass(frozen=True)
class Graph:
    """Nodes in the order that they start, and what to do once they have ended."""

    nodes: list[NodeSpec]
    namespace: str = ""
    afterwards: Callable[[], str] | None = None


def capture(options: GraphOptions) -> Graph:
    """Return the graph of a live suit, of insoles, or of both."""
    options = with_camera(replace(options, sim_imu=options.sim_imu or "magnetometer"))
    source = options.source or ("recording" if options.input else options.load_suit().source)
    if source == "insoles" or (options.wants_insoles and not source):
        return _insoles_alone(replace(options, insole_bind=options.bind or options.insole_bind))
    options = _with_routine(options)
    extras = []
    if options.wants_insoles:
        extras += _insoles(options, "sim" if source == "sim" else "udp")
    driver = _pick(options, groups.SourceOptions, groups.FrameOptions)
    feeder = None if source == "remote" else NodeSpec("imu_driver", driver)
    return _suit_graph(options, feeder, True, extras)


def replay(options: GraphOptions) -> Graph:
    """Return the graph of a bag, or of any recording."""
    from kinewear.io.bag_reader import Bag
    from kinewear.io.take import is_suit_bag, recorded_settings, wearer_namespace

    options = with_camera(options)
    if not options.input:
        raise KinewearError("nothing to replay; give a bag or a recording as the input")
    options = replace(options, save_calibration=options.save_calibration or "none")
    if is_insole_csv(options.input):
        return _insoles_alone(replace(options, insole_source=options.input))
    if not is_suit_bag(options.input):
        return capture(replace(options, source="recording"))
    bag = Bag(options.input)
    calibration, wearer = recorded_settings(bag, options.wearer)
    if wearer and not (options.suit or options.height or options.lengths):
        lengths = ",".join(f"{name}={length}" for name, length in wearer.lengths.items())
        options = replace(options, height=wearer.height, lengths=lengths)
    asked = options.calibration or options.forward or options.pose or options.procedure != "auto"
    calibrate = not calibration or bool(asked)
    player = _pick(options, groups.PlaybackOptions)
    player |= {"wearer": options.wearer, "play_calibration": not calibrate}
    prefix = wearer_namespace(bag, options.wearer)
    topics = {topic.removeprefix(prefix) for topic, _ in bag.channels}
    extras = _insoles(options, FROM_TOPIC) if PRESSURE.name in topics else []
    if FRAMES.name not in topics:
        player["wait_for"] = "insole_driver" + ",recorder" * bool(options.record)
        return _graph(options, [NodeSpec("player", player, essential=True), *extras])
    return _suit_graph(options, NodeSpec("player", player), calibrate, extras)


def demo(options: GraphOptions) -> Graph:
    """Return the graph of the simulator, recorded and then scored against its truth."""
    from kinewear.io.bag_writer import check_new_bag
    from kinewear.sim.demo import score_demo

    options = with_camera(replace(options, sim_imu=options.sim_imu or "orientation"))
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
    "replay": {"out", "tags", "source", *_SIM, *_DEVICE},
    "demo": {
        "camera",
        "camera_info",
        "camera_topic",
        "input",
        "loop",
        "map",
        "record",
        "save_calibration",
        "source",
        "wearer",
        *_DEVICE,
    },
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


def _insoles(options: GraphOptions, source: str) -> list[NodeSpec]:
    return [
        NodeSpec(name, parameters, hears_frames=_follows_suit(parameters))
        for name, parameters in insole_nodes(asdict(options), source, alone=False).items()
    ]


def _follows_suit(parameters: dict[str, Value]) -> bool:
    return parameters.get("insole_source", "udp") not in ("udp", FROM_TOPIC)


def _insoles_alone(options: GraphOptions) -> Graph:
    nodes = insole_nodes(asdict(options), "udp", True, "recorder" * bool(options.record))
    return _graph(options, [NodeSpec(n, p, n == "insole_driver") for n, p in nodes.items()])


def _suit_graph(
    options: GraphOptions, feeder: NodeSpec | None, calibrate: bool, extras: list[NodeSpec]
) -> Graph:
    if options.save_calibration != "none" and Path(options.save_calibration).is_file():
        raise KinewearError(
            f"{options.save_calibration} exists; save the calibration to a new file"
        )
    listeners = ["skeleton", *["calibrator"] * calibrate, *["recorder"] * bool(options.record)]
    listeners += [node.name for node in extras if node.hears_frames]
    wait_for = ",".join(listeners) + camera_listeners(options)
    feeders = []
    if feeder:
        feeders = [NodeSpec(feeder.name, feeder.parameters | {"wait_for": wait_for}, True)]
    cameras = [NodeSpec(name, parameters) for name, parameters in camera_nodes(options).items()]
    calibrator = _pick(options, groups.SuitOptions, groups.CalibrationOptions, groups.FrameOptions)
    calibrator["automatic"] = calibrate
    return _graph(options, [*feeders, NodeSpec("calibrator", calibrator), *cameras, *extras])


def _graph(options: GraphOptions, sources: list[NodeSpec]) -> Graph:
    from kinewear.io.bag_writer import check_new_bag

    options.load_suit()
    if options.record:
        check_new_bag(Path(options.record))
    nodes = [
        *sources,
        NodeSpec("skeleton", _pick(options, groups.SuitOptions, groups.SkeletonOptions)),
        NodeSpec("recorder", _pick(options, groups.RecordOptions)),
    ]
    if not options.headless:
        nodes.append(NodeSpec("console", _pick(options, groups.ConsoleOptions)))
    return Graph(nodes, options.namespace)
