"""Finding tags in video at a fraction of the cost of searching every pixel.

Each image is searched in three kinds of place: where tags were last seen, at the spots that look
most like a tag, and in the next tile of a sweep that covers the whole image.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from kinewear.geometry.quaternion import Floats
from kinewear.vision.detector import Quad, find_quads
from kinewear.vision.images import Image

_COLUMNS, _ROWS = 10, 6
#: Images in one sweep. The last step looks for large tags in a reduced copy.
SWEEP = _COLUMNS * _ROWS + 1
_OVERLAP_PX = 64  # a tag larger than this is found in the reduced copy
_GRID_PX = 4  # the library thresholds in tiles of this size; crops on its grid give its results
_CELL_PX = 8  # of the map of likely spots
_SPOTS = 6  # tried in each image
_SPOT_RADIUS_PX = 40
_MIN_TEXTURE = 4.0  # grey levels a pixel
_KEEP = 3  # images for which a lost tag is still looked for
_FORGIVE = 0.93  # of a spot's record of failures, at each image


@dataclass
class _Track:
    corners: Floats
    velocity: Floats
    missed: int = 0


class TagSearch:
    """Follows tags through consecutive grey images. Of tags with one id, it keeps one."""

    def __init__(self) -> None:
        self._shape: tuple[int, ...] = ()
        self._tracks: dict[int, _Track] = {}
        self._failures: Image = np.zeros(0)
        self._step = 0

    def find(self, image: Image) -> list[Quad]:
        """Return the tags in the next image."""
        found: dict[int, Floats] = {}
        if image.shape != self._shape or min(image.shape) < 2 * _OVERLAP_PX:
            self._shape, self._tracks = image.shape, {}
            self._failures = np.zeros([n // _CELL_PX for n in image.shape], np.float32)
            found = dict(find_quads(image))
        else:
            self._revisit(image, found)
            self._try_spots(image, found)
            self._sweep(image, found)
        self._remember(found)
        return [Quad(tag, corners) for tag, corners in sorted(found.items())]

    def _revisit(self, image: Image, found: dict[int, Floats]) -> None:
        for tag, track in self._tracks.items():
            if tag not in found:
                steps = track.missed + 1
                margin = 8 * steps + 0.3 * np.abs(track.velocity).max()
                _search_around(image, track.corners + track.velocity * steps, margin, found)

    def _try_spots(self, image: Image, found: dict[int, Floats]) -> None:
        texture = _texture(image)
        self._failures *= _FORGIVE
        # Clutter that keeps failing gives way, so that the tries go round.
        scores = np.where(texture > _MIN_TEXTURE, texture / (1 + self._failures), 0)
        for track in self._tracks.values():
            scores[_cells(track.corners, 6 * _SPOT_RADIUS_PX)] *= 1.1
        for corners in found.values():
            scores[_cells(corners, 2 * _CELL_PX)] = 0
        for _ in range(_SPOTS):
            _, best, _, cell = cv2.minMaxLoc(scores)
            if best <= 0:
                return
            spot = (np.array([cell]) + 0.5) * _CELL_PX
            new = _search_around(image, spot, _SPOT_RADIUS_PX, found)
            scores[_cells(spot, _SPOT_RADIUS_PX / 2)] = 0
            self._failures[_cells(spot, _SPOT_RADIUS_PX / 2)] += 0.0 if new else 0.25

    def _sweep(self, image: Image, found: dict[int, Floats]) -> None:
        self._step = (self._step + 1) % SWEEP
        if self._step:
            tile = np.array(image.shape[::-1]) / [_COLUMNS, _ROWS]
            low = tile * divmod(self._step - 1, _ROWS)
            _search(image, low, low + tile + _OVERLAP_PX, found)
            return
        reduced = cv2.resize(image, None, fx=1 / 3, fy=1 / 3, interpolation=cv2.INTER_AREA)
        for tag, corners in find_quads(cv2.blur(reduced, (2, 2))):
            if tag not in found:
                _search_around(image, corners * 3, 8, found)

    def _remember(self, found: dict[int, Floats]) -> None:
        for track in self._tracks.values():
            track.missed += 1
        for tag, corners in found.items():
            old = self._tracks.get(tag)
            velocity = (corners - old.corners).mean(axis=0) / old.missed if old else np.zeros(2)
            self._tracks[tag] = _Track(corners, velocity)
        self._tracks = {tag: track for tag, track in self._tracks.items() if track.missed <= _KEEP}


def _texture(image: Image) -> Image:
    """Return, for each cell, how strong the edges around it are in the weaker direction."""
    rows, columns = (n // _CELL_PX for n in image.shape)
    whole = image[: rows * _CELL_PX, : columns * _CELL_PX]
    half = cv2.resize(whole, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    strengths = []
    for dx, dy in ((1, 0), (0, 1), (1, 1), (-1, 1)):
        edges = cv2.absdiff(half, np.roll(half, (dy, dx), axis=(0, 1)))
        for _ in range(2):  # halving has a fast path
            edges = cv2.resize(edges, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        strengths.append(cv2.boxFilter(edges, cv2.CV_32F, (3, 3)))
    return np.minimum.reduce(strengths)


def _cells(points: Floats, margin: float) -> tuple[slice, slice]:
    x0, y0 = np.maximum((points.min(axis=0) - margin) // _CELL_PX, 0).astype(int)
    x1, y1 = np.maximum((points.max(axis=0) + margin) // _CELL_PX + 1, 0).astype(int)
    return slice(y0, y1), slice(x0, x1)


def _search_around(image: Image, points: Floats, margin: float, found: dict[int, Floats]) -> bool:
    low, high = points.min(axis=0), points.max(axis=0)
    margin += 0.25 * (high - low).max()  # for the white border
    return _search(image, low - margin, high + margin, found)


def _search(image: Image, low: Floats, high: Floats, found: dict[int, Floats]) -> bool:
    """Add the tags in a box to ``found``, and return whether any is new."""
    x0, y0 = (np.maximum(low // _GRID_PX, 0) * _GRID_PX).astype(int)
    x1, y1 = (np.maximum(high // _GRID_PX + 1, 0) * _GRID_PX).astype(int)
    before = len(found)
    for tag, corners in find_quads(image[y0:y1, x0:x1]):
        found.setdefault(tag, corners + np.array([x0, y0]))
    return len(found) > before
