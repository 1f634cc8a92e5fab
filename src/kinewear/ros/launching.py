"""A graph as a launch description: a process for each node, and RViz."""

import atexit
import os
import tempfile
from dataclasses import fields
from typing import Any

import yaml
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from kinewear.body.segments import ROOT
from kinewear.errors import KinewearError
from kinewear.resources import PACKAGE, share_dir
from kinewear.ros.graph import GRAPHS, Graph, NodeSpec, option_names
from kinewear.ros.options import GraphOptions
from kinewear.ros.settings import build, coerce

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_MAX_RESTARTS = 20
#: The node behind each display that is left out without it: RViz opens a panel for any image.
_SHOWN_FOR = {
    "Camera": "tag_observer",
    "Insole pressure": "insole_driver",
    "Insole pose": "insole_pose",
}


def describe(name: str) -> LaunchDescription:
    """Return the launch description of ``capture``, ``replay`` or ``demo``."""
    arguments = [
        DeclareLaunchArgument(
            f.name, default_value=_text(f.default), description=f.metadata["description"]
        )
        for f in fields(GraphOptions)
        if f.name in option_names(name)
    ]
    # Sourcing Jazzy exports SUBNET, so that value alone does not show that the user chose it.
    chosen = os.environ.get(_RANGE, "").replace("SUBNET", "") or "LOCALHOST"
    arguments += [
        DeclareLaunchArgument("rviz", default_value="true", description="start RViz"),
        DeclareLaunchArgument(
            "rviz_config", default_value="", description="RViz layout; empty for our own"
        ),
        DeclareLaunchArgument(
            "discovery_range",
            default_value=chosen,
            description="LOCALHOST keeps body motion on this machine; SUBNET shares it",
        ),
        DeclareLaunchArgument(
            "use_sim_time", default_value="false", description="take the time from /clock"
        ),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_start, args=[name])])


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _start(context: LaunchContext, name: str) -> list[Any]:
    given = context.launch_configurations
    options = build(GraphOptions, {key: given[key] for key in option_names(name)})
    graph = GRAPHS[name](options)
    common = {"use_sim_time": coerce("use_sim_time", given["use_sim_time"], False)}
    supervisor = _Supervisor(graph, common)
    actions = [
        SetEnvironmentVariable(_RANGE, given["discovery_range"]),
        RegisterEventHandler(OnProcessExit(on_exit=supervisor.on_exit)),
        *map(supervisor.start, graph.nodes),
    ]
    if coerce("rviz", given["rviz"], True) and not options.headless:
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=graph.namespace,
                arguments=["-d", given["rviz_config"] or _layout(options.frame_prefix, graph)],
                parameters=[common],
                output="log",
            )
        )
    return actions


def _layout(frame_prefix: str, graph: Graph) -> str:
    """Return a copy of our RViz layout that follows the prefixed pelvis and fits this graph."""
    layout = yaml.safe_load((share_dir() / "rviz" / "kinewear.rviz").read_text())
    manager, names = layout["Visualization Manager"], {None, *(node.name for node in graph.nodes)}
    manager["Displays"] = [d for d in manager["Displays"] if _SHOWN_FOR.get(d["Name"]) in names]
    manager["Views"]["Current"]["Target Frame"] = frame_prefix + ROOT
    with tempfile.NamedTemporaryFile("w", suffix=".rviz", delete=False) as copy:
        yaml.safe_dump(layout, copy)
    atexit.register(os.unlink, copy.name)
    return copy.name


class _Supervisor:
    """Starts a killed node again, and ends the launch with an essential or a failed one."""

    def __init__(self, graph: Graph, common: dict[str, Any]) -> None:
        self._graph, self._common = graph, common
        self._running: dict[Node, NodeSpec] = {}
        self._restarts = 0
        self._failed = False

    def start(self, spec: NodeSpec) -> Node:
        typed = {key: ParameterValue(v, value_type=type(v)) for key, v in spec.parameters.items()}
        node = Node(
            package=PACKAGE,
            executable=spec.name,
            namespace=self._graph.namespace,
            parameters=[typed | self._common],
            output="screen",
            emulate_tty=True,
        )
        self._running[node] = spec
        return node

    def on_exit(self, event: Any, context: LaunchContext) -> list[Any]:
        spec = self._running.pop(event.action, None)
        if spec is None:
            return []
        if event.returncode < 0 and not context.is_shutdown and self._restarts < _MAX_RESTARTS:
            self._restarts += 1
            return [self.start(spec)]
        self._failed |= event.returncode == 1
        if not self._running and self._graph.afterwards and not self._failed:
            try:
                return [LogInfo(msg=self._graph.afterwards())]
            except KinewearError as error:
                return [LogInfo(msg=str(error))]
        if (spec.essential or event.returncode == 1) and not context.is_shutdown:
            return [Shutdown(reason=f"{spec.name} ended")]
        return []
