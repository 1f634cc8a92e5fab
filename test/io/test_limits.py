"""Oversized and deeply nested files get one line, under a cap on memory and time."""

import struct
import zlib

import pytest
from support.capped import capped

MAIN = "import sys; from kinewear.cli import main; sys.exit(main(sys.argv[1:]))"
PLAIN = "time_s,segment,qw,qx,qy,qz\n"
XSENS = "// Update Rate: 100Hz\nPacketCounter,Quat_q0,Quat_q1,Quat_q2,Quat_q3\n"
STO = "DataType=Quaternion\ntime" + "".join(f"\ts{n}" for n in range(64)) + "\n"
SETTINGS = "<XsensDataReaderSettings>{}</XsensDataReaderSettings>"
LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
CELL, STRUCT, DOUBLE = 1, 2, 6


def element(kind, data):
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)


def array(array_class, shape, content=b""):
    flags, dimensions = struct.pack("<2I", array_class, 0), struct.pack("<2i", *shape)
    return element(14, element(6, flags) + element(5, dimensions) + element(1, b"a") + content)


def mat(variable):
    packed = zlib.compress(variable)
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<2I", 15, len(packed)) + packed


def nested_cells(depth):
    head = array(CELL, (1, 1))[8:]
    sizes = ((8 + len(head)) * level + len(head) for level in reversed(range(depth)))
    return b"".join(struct.pack("<2I", 14, size) + head for size in sizes)


def fields(count):
    return element(5, struct.pack("<i", 8)) + element(1, b"abcdefg\0" * count)


FILES = {
    "long line": (lambda: PLAIN + "1" * 3_000_000, "a line of over 65,536 characters"),
    "many rows": (lambda: PLAIN + "\n" * 47_000_000, "limit of 46,080,000 rows"),
    "many sensors": (
        lambda: PLAIN + "".join(f"0,s{n},1,0,0,0\n" for n in range(100_000)),
        "more than 64 sensors",
    ),
    "long span": (
        lambda: (
            PLAIN
            + "".join(
                f"{h * 3000 + i / 1000},pelvis,1,0,0,0\n" for h in range(99) for i in range(9)
            )
        ),
        "limit of 46,080,000 readings",
    ),
    "long Xsens": (lambda: XSENS + "1,1,0,0,0\n" * 7_000_000, "rows; split it"),
    "long .sto": (lambda: STO + "0\n" * 600_000, "rows; split it"),
    "MAT of zeros": (lambda: mat(array(DOUBLE, (1 << 30, 3))), "over 134,217,728 numbers"),
    "MAT of cells": (lambda: mat(array(CELL, (1 << 15, 1 << 15))), "numbers"),
    "MAT of fields": (lambda: mat(array(STRUCT, (1 << 20, 1), fields(1000))), "numbers"),
    "MAT of false size": (
        lambda: mat(array(DOUBLE, (1, 1), struct.pack("<2I", 9, 3 << 30))),
        "numbers",
    ),
    "MAT of many arrays": (
        lambda: mat(array(CELL, (1, 20_000), element(14, b"") * 20_000)),
        "over 10,000 arrays",
    ),
    "deep MAT": (lambda: mat(nested_cells(100_000)), "nested more than 20 deep"),
}
SUITS = {
    "large": ("#" * 300_000, "limit of 262,144 bytes"),
    "deep": ("sensors: " + "[" * 100_000, "nested more than 20 deep"),
    "aliases": ("a: &a [1, 1]\nb: [*a, *a]", "aliases are not supported"),
    "many ids": ("sensors:\n" + "".join(f" s{n}: none\n" for n in range(5000)), "over 256 sensors"),
}
XMLS = {
    "large": (SETTINGS.format(" " * 2_000_000), "limit of 1,048,576 bytes"),
    "entities": (f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]>' + SETTINGS.format("&e12;"), "DOCTYPE"),
    "deep": (SETTINGS.format("<a>" * 140_000 + "</a>" * 140_000), "no segment for the sensors"),
}


def assert_refused(message, *args):
    result = capped(MAIN, "solve", *args, "-o", "out.csv")
    assert result.returncode == 1 and result.stderr.count("\n") == 1, result.stderr[-2000:]
    assert message in result.stderr


@pytest.mark.parametrize("name", FILES)
def test_a_recording_past_a_limit_is_refused(name, tmp_path):
    content, path = FILES[name][0](), tmp_path / "take"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_refused(FILES[name][1], path)
    path.unlink()


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "take").open("w") as file:
        file.write(PLAIN + "0,pelvis,1,0,0,0\n" * 5000)
        file.truncate(9 << 30)  # a hole, which takes no space
    assert_refused("limit of 8 GiB", "take")
    (tmp_path / "take").unlink()


@pytest.mark.parametrize("name", SUITS)
def test_a_suit_past_a_limit_is_refused(name, tmp_path):
    (tmp_path / "take").write_text(PLAIN + "0,pelvis,1,0,0,0\n")
    (tmp_path / "suit.yaml").write_text(SUITS[name][0])
    assert_refused(SUITS[name][1], "take", "--suit", "suit.yaml")


@pytest.mark.parametrize("name", XMLS)
def test_a_hostile_mapping_file_does_no_harm(name, tmp_path):
    (tmp_path / "a.txt").write_text(XSENS + "1,1,0,0,0\n2,1,0,0,0\n")
    (tmp_path / "map.xml").write_text(XMLS[name][0])
    assert_refused(XMLS[name][1], tmp_path)
