"""The public recordings: how they are mapped, and how they are scored."""

import json

import numpy as np

WALK_MAP = "B91=pelvis,C45=thigh_l,C3C=thigh_r,BA5=tibia_l,C35=tibia_r,C55=foot_l,C48=foot_r"
FULL_BODY_MAP = (
    "23=hand_r,24=foot_r,25=none,26=upper_arm_l,27=forearm_l,28=hand_l,29=head,2a=torso,"
    "2b=thigh_r,2c=thigh_l,2d=pelvis,2e=tibia_r,2f=none,30=forearm_r,31=foot_l,33=tibia_l,"
    "34=upper_arm_r"
)
#: The truth's name: our joint, axis and sign.
LEG_ANGLES = {
    "hip_flexion": ("Hip", "X", 1),
    "hip_adduction": ("Hip", "Y", 1),
    "knee_flexion": ("Knee", "X", -1),
    "ankle_dorsiflexion": ("Ankle", "X", 1),
}


def read_columns(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def rmse(a, b):
    return float(np.sqrt(np.nanmean((a - b) ** 2)))


def score_walk(angles, trial):
    """Return each angle's RMSE, left and right averaged, less the truth's standing value."""
    truth, meta = read_columns(trial / "truth.csv"), json.loads((trial / "meta.json").read_text())
    t = truth["time_s"]
    still, scored = ((t >= meta[key][0]) & (t <= meta[key][1]) for key in ("still_s", "score_s"))
    scores = {}
    for name, (joint, axis, sign) in LEG_ANGLES.items():
        errors = []
        for side in "lr":
            true = truth[f"{name}_{side}"] - np.nanmean(truth[f"{name}_{side}"][still])
            ours = np.interp(t, angles["Time_s"], angles[f"{joint}_{side.upper()}_{axis}_deg"])
            errors.append(rmse(sign * ours[scored], true[scored]))
        scores[name] = float(np.mean(errors))
    return scores


def score_opensense(angles, folder):
    """Return each knee's RMSE against OpenSense's result."""
    theirs = read_columns(folder / "opensense_result.csv")
    return [
        rmse(
            -np.interp(theirs["time"], angles["Time_s"], angles[f"Knee_{side.upper()}_X_deg"]),
            theirs[f"knee_angle_{side}"],
        )
        for side in "lr"
    ]
