"""``capture``, ``replay`` and ``demo``: the live graph, composed in one process."""

import argparse
import os
import sys
from dataclasses import replace

from kinewear.cli.flags import Commands, add_flags, from_flags
from kinewear.ros.graph import GRAPHS, option_names
from kinewear.ros.options import GraphOptions

_HELP = {
    "demo": "run the simulator through the whole graph, and score it",
    "capture": "track a suit live",
    "replay": "play a bag or any recording through the live graph",
}


def register(commands: Commands) -> None:
    for name, text in _HELP.items():
        parser = commands.add_parser(name, help=text, description=text)
        flags = option_names(name)
        if name == "replay":
            parser.add_argument("input", metavar="INPUT", help="a bag, or a recording")
            flags.remove("input")
        add_flags(parser, GraphOptions, flags)
        parser.set_defaults(run=_run, graph=name)


def _run(args: argparse.Namespace) -> None:
    os.environ.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "{name}: {message}")
    graph = GRAPHS[args.graph](from_flags(args, GraphOptions))
    from kinewear.ros.run import run_nodes

    # Nobody would see a demo that is over before they have found its address.
    browse = args.graph == "demo" and sys.stdout.isatty()
    nodes = [
        replace(node, parameters=node.parameters | {"open_browser": browse})
        if node.name == "console"
        else node
        for node in graph.nodes
    ]
    run_nodes(nodes, graph.namespace)
    if graph.afterwards:
        print(graph.afterwards())
