"""A graph as a launch description: a process for each node, and RViz."""

import os
from dataclasses import fields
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
    nodes = {_node(spec, graph, common): spec for spec in graph.nodes}
    supervisor = _Supervisor(graph, dict(nodes))
    actions = [
        SetEnvironmentVariable(_RANGE, given["discovery_range"]),
        RegisterEventHandler(OnProcessExit(on_exit=supervisor.on_exit)),
        *nodes,
    ]
    if coerce("rviz", given["rviz"], True) and not options.headless:
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=graph.namespace,
                arguments=["-d", given["rviz_config"]],
                parameters=[common],
                output="log",
            )
        )
    return actions


def _node(spec: NodeSpec, graph: Graph, common: dict[str, Any]) -> Node:
    typed = {key: ParameterValue(v, value_type=type(v)) for key, v in spec.parameters.items()}
    return Node(
        package=PACKAGE,
        executable=spec.name,
        namespace=graph.namespace,
        parameters=[typed | common],
        output="screen",
        emulate_tty=True,
    )


class _Supervisor:
    """Ends the launch with its essential node, or with a node that refuses its settings."""

    def __init__(self, graph: Graph, running: dict[Node, NodeSpec]) -> None:
        self._graph, self._running = graph, running
        self._failed = False

    def on_exit(self, event: Any, context: LaunchContext) -> list[Any]:
        spec = self._running.pop(event.action, None)
        if spec is None:
            return []
        self._failed |= event.returncode == 1
        if not self._running and self._graph.afterwards and not self._failed:
            try:
                return [LogInfo(msg=self._graph.afterwards())]
            except KinewearError as error:
                return [LogInfo(msg=str(error))]
        if (spec.essential or event.returncode == 1) and not context.is_shutdown:
            return [Shutdown(reason=f"{spec.name} ended")]
        return []
