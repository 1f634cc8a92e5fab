"""``solve``: a recording becomes joint angles."""

import argparse
import math
from pathlib import Path

from kinewear.cli.flags import Commands, add_flags, from_flags
from kinewear.errors import KinewearError
from kinewear.ros.options import SuitOptions


def register(commands: Commands) -> None:
    text = "work out joint angles from a bag or any recording"
    parser = commands.add_parser("solve", help=text, description=text)
    parser.add_argument("input", metavar="INPUT", help="a bag, or a recording's file or folder")
    add_flags(parser, SuitOptions)
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--calibration", metavar="FILE", help="use this calibration")
    how.add_argument("--still", metavar="A:B", type=_seconds, help="seconds of still standing")
    how.add_argument("--static", metavar="FILE", help="a recording of the still pose")
    parser.add_argument("--wearer", metavar="NAME", default="", help="namespace to read from a bag")
    parser.add_argument(
        "--ignore-orientation", action="store_true", help="fuse from gyro and accelerometer alone"
    )
    parser.add_argument("--raw", action="store_true", help="do not subtract the baseline")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        type=Path,
        nargs="+",
        action="extend",
        required=True,
        help="files to write: .csv for angles, .yaml for the calibration",
    )
    parser.set_defaults(run=_run)


def _seconds(text: str) -> tuple[float, float]:
    try:
        start, end = map(float, text.split(":"))
    except ValueError:
        start = end = math.nan
    if not 0 <= start < end:
        raise argparse.ArgumentTypeError(f"{text!r} is not a span of seconds such as 2:5")
    return start, end


def _run(args: argparse.Namespace) -> None:
    from kinewear.calibration.model import load_calibration
    from kinewear.io.exports import ExportOptions, check_output, export
    from kinewear.solver import solve

    for path in args.output:
        check_output(path)
        if path.resolve() in (
            Path(given).resolve() for given in (args.input, args.static) if given
        ):
            raise KinewearError(f"{path} is an input; write to another file")
    solution = solve(
        args.input,
        from_flags(args, SuitOptions).load_suit(),
        calibration=load_calibration(args.calibration) if args.calibration else None,
        still=args.still,
        static=args.static,
        ignore_orientation=args.ignore_orientation,
        recalibrate=bool(args.forward or args.pose),
        namespace=args.wearer,
    )
    for path in args.output:
        export(solution, path, ExportOptions(raw=args.raw))
    print(f"Calibration: {solution.calibration.summary()}")
    print(f"Wrote {len(solution.motion.t)} frames to {', '.join(map(str, args.output))}")
