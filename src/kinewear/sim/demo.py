"""What the demo leaves behind once its graph has ended."""

import json
from pathlib import Path
from statistics import fmean

from kinewear.angles.joints import joint_angles, subtract_baseline
from kinewear.io.angles_csv import write_angles
from kinewear.io.atomic import write_text
from kinewear.sim.scenario import Scenario
from kinewear.sim.score import angle_rmse_deg, joint_errors_deg
from kinewear.solver import solve
from kinewear.suit import Suit


def score_demo(folder: Path, scenario: Scenario, suit: Suit) -> str:
    """Solve the demo's bag, write its angles and their error, and return a summary."""
    motion = solve(folder / "bag").motion
    write_angles(subtract_baseline(joint_angles(motion)), folder / "angles.csv")
    truth = scenario.run(suit).truth
    joints = joint_errors_deg(motion, truth)
    mean = fmean(joints.values()) if joints else None
    report = {
        "simulated": True,
        "mean_joint_error_deg": mean,
        "joint_error_deg": joints,
        "angle_rmse_deg": angle_rmse_deg(motion, truth),
    }
    write_text(folder / "error.json", json.dumps(report, indent=2) + "\n")
    error = f"{mean:.2f}°" if mean is not None else "unknown, as no joint has two sensors"
    return (
        f"Mean joint error against the simulated truth: {error}. "
        f"The bag, angles.csv and error.json are in {folder}"
    )
