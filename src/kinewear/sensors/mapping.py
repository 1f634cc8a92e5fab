"""Which sensor sits on which segment."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kinewear.body.segments import INDEX, segment_name
from kinewear.errors import KinewearError
from kinewear.sensors.samples import Recording

#: Mapped in place of a segment, it leaves a sensor out.
UNUSED = "none"

log = logging.getLogger(__name__)


def check_mapping(mapping: Mapping[str, str]) -> dict[str, str]:
    """Return an id-to-segment map with clean names; refuse unknown or twice-used segments."""
    checked: dict[str, str] = {}
    for sensor, name in mapping.items():
        segment = UNUSED if name.strip().lower() == UNUSED else segment_name(name)
        other = next((key for key, taken in checked.items() if taken == segment != UNUSED), None)
        if other is not None:
            raise KinewearError(
                f"sensors {other} and {sensor} are both mapped to {segment}; "
                f"give each its own of: {', '.join(INDEX)}"
            )
        checked[sensor] = segment
    return checked


def _named_by(sensor: str, names: Sequence[str]) -> list[str]:
    """Return the names that an id picks: those it equals, else ends, else is found in."""
    key = sensor.lower()
    for matches in (str.__eq__, str.endswith, str.__contains__):
        if found := [name for name in names if matches(name.lower(), key)]:
            return found
    return []


def assign_segments(recording: Recording, mapping: Mapping[str, str]) -> Recording:
    """Return the tracks named by segment, in body order. ``mapping`` beats the files' own."""
    names = [track.name for track in recording.tracks]
    assigned = {name: name.lower() for name in names if name.lower() in INDEX}
    for sensor, segment in [*recording.mapping.items(), *mapping.items()]:
        found = _named_by(sensor, names)
        if len(found) > 1 and segment != UNUSED:
            raise KinewearError(
                f"the id {sensor!r} matches both {found[0]} and {found[1]}; give more of it"
            )
        assigned.update(dict.fromkeys(found, segment))
    check_mapping(assigned)
    tracks = [
        replace(track, name=assigned[track.name])
        for track in recording.tracks
        if assigned.get(track.name, UNUSED) != UNUSED
    ]
    unmapped = ", ".join(name for name in names if name not in assigned)
    remedy = f"map each with --map ID=SEGMENT or a suit file; segments: {', '.join(INDEX)}"
    if not tracks:
        raise KinewearError(f"no segment for the sensors {unmapped or ', '.join(names)}; {remedy}")
    if unmapped:
        log.warning(f"left out {unmapped}: not mapped; use --map ID=SEGMENT, or ID={UNUSED}")
    tracks.sort(key=lambda track: INDEX[track.name])
    return replace(recording, tracks=tracks, mapping={})
