"""Finding the model's markers among a file's labels."""

import re
from collections.abc import Mapping, Sequence

from kinewear.errors import KinewearError, unknown_name

# Each marker's name here, then the other names that laboratories give it.
_MIDLINE = ("SACR SACRUM VSAC", "C7 CV7", "T10 TV10", "CLAV SJN", "STRN SXS")
_SIDED = (
    "ASI ASIS IAS",
    "PSI PSIS IPS",
    "KNE LKN LFE FLE LFC",
    "KNM Shin_3 MKN MKNE KNEM MFE FME MFC",
    "ANK LML LMA FAL",
    "MED Foot_3 MMA MANK ANKM MML MM TAM",
    "HEE HEEL FCC",
    "TOE MT2 FM2",
    "MT1 FM1 FMH",
    "MT5 FM5 VMH",
    "FHD",
    "BHD",
    "SHO ACR",
    "ELB LEL HLE",
    "ELM MEL MELB ELBM HME",
    "WRA RSP",
    "WRB USP",
    "FIN HM2",
    # Joint centres that a model has stored: hip, knee, ankle, shoulder, elbow and wrist.
    "HJC FEP",
    "KJC FEO",
    "AJC TIO",
    "SJC HUP",
    "EJC HUO",
    "WJC RAO",
)
_GROUPS = [
    *(names.split() for names in _MIDLINE),
    *(
        [side + joint + name for name in names.split() for joint in ("", "_")]
        for names in _SIDED
        for side in "LR"
    ),
]
MARKERS = {group[0]: [name.upper() for name in group] for group in _GROUPS}
_MARKER_OF = {name: marker for marker, names in MARKERS.items() for name in names}
_PREFIX_END = re.compile(r"[:_ .\-]")


def _key(label: str) -> str:
    return label.strip().upper()


def _endings(label: str) -> list[str]:
    """Return the label, then what is left of it after each possible prefix."""
    return [label, *(label[end.end() :] for end in _PREFIX_END.finditer(label))]


def find_markers(
    labels: Sequence[str], user_map: Mapping[str, str], prefix: str = ""
) -> dict[str, int]:
    """Return the index of the label of each marker that is there.

    ``user_map`` gives labels their markers. ``prefix`` picks one of several subjects.
    """
    by_name: dict[str, list[int]] = {}
    wanted, known_prefix = _key(prefix).rstrip(":_"), False
    for i, label in enumerate(map(_key, labels)):
        if wanted and not (label.startswith(wanted) and _PREFIX_END.match(label, len(wanted))):
            continue
        known_prefix = True
        for name in _endings(label):
            by_name.setdefault(name, []).append(i)
    if wanted and not known_prefix:
        raise KinewearError(f"no label starts with {prefix}; the first is {labels[0]}")

    def only(name: str) -> int:
        matches = by_name[name]
        whole = [i for i in matches if _key(labels[i]) == name]
        if len(whole or matches) > 1:
            raise KinewearError(
                f"{name} could be {' or '.join(labels[i] for i in matches[:4])}; "
                "choose a subject with --prefix NAME, or a label with --map LABEL=MARKER"
            )
        return (whole or matches)[0]

    found = {}
    for label, marker in user_map.items():
        if _key(label) not in by_name and _key(marker) in by_name:  # written the other way round
            label, marker = marker, label
        if _key(marker) not in _MARKER_OF:
            raise unknown_name("marker", marker, MARKERS)
        if _key(label) not in by_name:
            raise unknown_name("label", label, labels[:60])
        found[_MARKER_OF[_key(marker)]] = only(_key(label))
    for marker, names in MARKERS.items():
        if marker not in found and (present := [name for name in names if name in by_name]):
            found[marker] = only(present[0])
    return found
