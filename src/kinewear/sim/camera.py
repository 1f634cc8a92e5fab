"""A simulated camera for the live graph, and the body estimator that watches it."""

import math

import numpy as np

from kinewear.body.smpl import to_smpl
from kinewear.sim.render import PHONE, Renderer
from kinewear.sim.tagged import Scene, estimate_bones
from kinewear.vision.cameras import Shot

RATE_HZ = 10.0
DELAY_S = 0.04
BONE_NOISE = math.radians(5)


class SimulatedCamera:
    """Its stamps are late, as a real camera's are."""

    intrinsics, live, finished = PHONE, False, False

    def __init__(self, scene: Scene, seed: int = 0) -> None:
        self._scene, self._renderer = scene, Renderer(scene, seed=seed)
        self._rng, self._number = np.random.default_rng(seed), -1

    def grab(self, now: float) -> Shot | None:
        number = math.floor((now - DELAY_S) * RATE_HZ)
        if number <= self._number:
            return None
        self._number, t = number, number / RATE_HZ
        bones = estimate_bones(self._scene.view(t), BONE_NOISE, self._rng)
        return Shot(t + DELAY_S, self._renderer.render(t), smpl=to_smpl(bones))

    def close(self) -> None:
        """It holds nothing open."""
