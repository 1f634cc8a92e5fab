"""The drivers' accuracy and cost, and the speed and memory of reading files.

python benchmarks/drivers.py [--minutes N]   # the length of the file whose memory is measured
"""

import argparse
import logging
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import hardware

from kinewear.body.segments import SEGMENTS
from kinewear.io.take import read_take
from kinewear.sensors.align import align
from kinewear.sensors.devices import DEVICES
from kinewear.sensors.fusion import Fusion
from kinewear.sensors.protocols import roshi
from kinewear.sensors.samples import Recording
from kinewear.sim.devices import Faults
from kinewear.suit import Suit

DATA = Path(os.environ.get("KINEWEAR_DATA", Path(__file__).parents[2] / "shared" / "data"))
MOTION, SECONDS = "stand:3,walk:8", 10
READ = """
import resource, sys
from kinewear.io.take import read_take
from kinewear.suit import Suit
frames = read_take(sys.argv[1], Suit()).frames
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, frames.readings.nbytes / 2**20)
"""


def cpu_s(work: Callable[[], object]) -> float:
    """Return the least CPU time of a few runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def worn(name: str) -> Recording:
    nine = tuple(roshi.SEGMENTS.values())
    return hardware.recording_for(name, MOTION, nine if name == "roshi" else SEGMENTS)


def accuracy(name: str) -> str:
    recording, figures = worn(name), []
    for faults in (Faults(), Faults(0.05), Faults(0.05, 0.02)):
        with (
            tempfile.TemporaryDirectory() as folder,
            hardware.rig(name, recording, folder, faults) as rig,
        ):
            frames = hardware.run(*rig, SECONDS).during(0.1, SECONDS)
        errors = hardware.errors_deg(frames, hardware.direct(recording))
        figures.append(f"{np.nanpercentile(errors, 99):.2f}/{np.nanmax(errors):.2f}")
    return "  ".join(figures)


def cost(name: str) -> tuple[float, float]:
    """Return the CPU seconds a frame from the port to aligned frames, and of fusing raw ones."""
    recording, spent, now = worn(name), 0.0, 0.0
    with (
        tempfile.TemporaryDirectory() as folder,
        hardware.rig(name, recording, folder) as (stream, emulation),
    ):
        stream._fusion.process = lambda frames: frames
        while now < SECONDS:
            following = emulation.step(now)
            select.select(stream.source.link.filenos(), [], [], 0)
            start = time.process_time()
            stream.read(now)
            spent, now = spent + time.process_time() - start, following
    frames, fusion = align(worn("mash")), Fusion()
    fusing = cpu_s(lambda: [fusion.process(frames[i : i + 1]) for i in range(500)]) / 500
    return spent / stream.total, fusing


def reading() -> None:
    path = DATA / "trials/walk/imu.csv"
    count = len(read_take(path, Suit()).frames)
    ours = cpu_s(lambda: read_take(path, Suit()))
    peer = cpu_s(lambda: np.loadtxt(path, delimiter=",", skiprows=1, usecols=[0, *range(2, 12)]))
    print(f"walk/imu.csv: {ours / count * 1e6:.1f} µs a frame, {ours / peer:.1f} x numpy.loadtxt")


def memory(minutes: float) -> None:
    lines = "".join(f"T,{segment},0.12,-0.3,9.8,0.01,0.02,0.03,1,0,0,0\n" for segment in SEGMENTS)
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        file.write("time_s,segment,ax,ay,az,gx,gy,gz,qw,qx,qy,qz\n")
        file.writelines(lines.replace("T", f"{i / 200:.3f}") for i in range(int(minutes * 12_000)))
        file.flush()
        peak, held = map(
            float, subprocess.check_output([sys.executable, "-c", READ, file.name]).split()
        )
    print(f"{minutes:g} min, 16 x 200 Hz: peak {peak:.0f} MB, {peak / held:.2f} x its frames")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    minutes = parser.parse_args().minutes
    logging.disable(logging.WARNING)
    print("16 sensors (RoSHI 9). Degrees from the direct source, 99th percentile/largest:")
    print("clean, 5% loss, 5% loss and 2% corrupt; then CPU a frame before fusion")
    for name in DEVICES:
        ours, fusing = cost(name)
        speed = f"{ours * 1e6:.0f} µs, {ours / fusing:.1f} x fusion's {fusing * 1e6:.0f} µs"
        print(f"{name:11} {accuracy(name)}  {speed}")
    if DATA.is_dir():
        reading()
    memory(minutes)


if __name__ == "__main__":
    main()
