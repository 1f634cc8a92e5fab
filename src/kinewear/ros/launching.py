"""A graph as a launch description: a process for each node, and RViz."""

import atexit
import json
import os
import re
import tempfile
from dataclasses import fields
from pathlib import Path
from typing import Any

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

from kinewear.errors import KinewearError
from kinewear.resources import PACKAGE, share_dir
from kinewear.ros.graph import GRAPHS, Graph, NodeSpec, option_names
from kinewear.ros.options import GraphOptions
from kinewear.ros.settings import build, coerce

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_MAX_RESTARTS = 20
#: Displays that take up room, and so are off unless their node runs.
_IMAGES = {"tag_observer": "Camera", "insole_driver": "Insole pressure"}


def describe(name: str) -> LaunchDescription:
    """Return the launch description of ``capture``, ``replay`` or ``demo``."""
    arguments = [
        DeclareLaunchArgument(
            f.name, default_value=_text(f.default), description=f.metadata["description"]
        )
        for f in fields(GraphOptions)
        if f.name in option_names(name)
    ]
    layout = str(share_dir() / "rviz" / "kinewear.rviz")
    # Sourcing Jazzy exports SUBNET, so that value alone does not show that the user chose it.
    chosen = os.environ.get(_RANGE, "").replace("SUBNET", "") or "LOCALHOST"
    arguments += [
        DeclareLaunchArgument("rviz", default_value="true", description="start RViz"),
        DeclareLaunchArgument("rviz_config", default_value=layout, description="RViz layout"),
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
                arguments=["-d", _layout(given["rviz_config"], options.frame_prefix, graph)],
                parameters=[common],
                output="log",
            )
        )
    return actions


def _layout(path: str, frame_prefix: str, graph: Graph) -> str:
    """Return an RViz layout that follows the prefixed pelvis, and shows this graph's images."""
    text = original = Path(path).read_text()
    if frame_prefix:
        text = text.replace("Frame: pelvis", f"Frame: {json.dumps(frame_prefix + 'pelvis')}")
    for node in graph.nodes:
        if display := _IMAGES.get(node.name):
            off = rf"(Name: {display}\s+Enabled:) false(\s+Value:) false"
            text = re.sub(off, r"\1 true\2 true", text)
    if text == original:
        return path
    with tempfile.NamedTemporaryFile("w", suffix=".rviz", delete=False) as copy:
        copy.write(text)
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
