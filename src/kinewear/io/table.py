"""Delimited text as people save it: any encoding, separator, decimal mark, case or title rows."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from kinewear.errors import KinewearError
from kinewear.geometry.quaternion import Floats
from kinewear.io.text import open_text

MAX_FILE_BYTES = 8 << 30
MAX_LINE = 1 << 16
MAX_PREAMBLE_LINES = 200
_BLOCK_CHARACTERS = 1 << 22
_SEPARATORS = ",;\t|"
_BLANK = {"", "na", "n/a", "#n/a", "null", "none", "-"}

log = logging.getLogger(__name__)


def column_key(name: str) -> str:
    """Return a column's name without case, quotes or spaces."""
    return re.sub(r"[\s\"'\ufeff]", "", name).lower()


@dataclass(frozen=True)
class Block:
    """Some rows of a table."""

    numbers: Floats  # (rows, columns asked for); NaN where blank or absent
    labels: list[str]


@dataclass(frozen=True)
class Table:
    """A file whose header row has been found."""

    path: Path
    preamble: list[str]
    columns: list[str]  # as ``column_key`` gives them
    separator: str

    @classmethod
    def find(cls, path: Path, is_header: Callable[[list[str]], bool]) -> Table | None:
        """Return the table under the first row whose column keys satisfy ``is_header``."""
        with open_text(path) as file:
            lines = list(islice(iter(lambda: file.readline(MAX_LINE), ""), MAX_PREAMBLE_LINES))
        for i, line in enumerate(lines):
            separator = max(_SEPARATORS, key=line.count)
            columns = [column_key(name) for name in line.split(separator)]
            if is_header(columns):
                if path.stat().st_size > MAX_FILE_BYTES:
                    raise KinewearError(f"{path} is over the limit of 8 GiB; split it")
                return cls(path, lines[:i], columns, separator)
        return None

    def has(self, *names: str) -> bool:
        """Return whether all of these columns exist."""
        return all(name in self.columns for name in names)

    def numbers(self, names: Sequence[str]) -> Floats:
        """Return whole columns of numbers."""
        return np.concatenate([block.numbers for block in self.blocks(names)])

    def blocks(self, names: Sequence[str], label: str | None = None) -> Iterator[Block]:
        """Yield the rows, a few megabytes at a time: numeric columns, and one of text."""
        wanted = [i for i, name in enumerate(names) if name in self.columns]
        columns = [self.columns.index(names[i]) for i in wanted]
        if twice := [name for name in names if self.columns.count(name) > 1]:
            raise KinewearError(f"{self.path} has two columns named {twice[0]}; remove one")
        text_column = self.columns.index(label) if label else None
        empty = True
        for first_line, text in self._chunks():
            try:
                values, labels = self._parse_fast(text, columns, text_column)
            except ValueError:
                values, labels = self._parse_with_care(text, first_line, columns, text_column)
            numbers = np.full((len(values), len(names)), np.nan)
            numbers[:, wanted] = values
            empty = empty and not len(values)
            yield Block(numbers, labels)
        if empty:
            raise KinewearError(f"{self.path} has a header but no rows of data")

    def _chunks(self) -> Iterator[tuple[int, str]]:
        with open_text(self.path) as file:
            line = len(self.preamble) + 2
            for _ in range(line - 1):
                file.readline(MAX_LINE)
            while text := file.read(_BLOCK_CHARACTERS):
                rest = file.readline(MAX_LINE)
                if len(rest) == MAX_LINE:
                    raise KinewearError(f"{self.path} has a line of over {MAX_LINE:,} characters")
                yield line, text + rest
                line += text.count("\n") + 1

    def _parse_fast(
        self, text: str, columns: list[int], text_column: int | None
    ) -> tuple[Floats, list[str]]:
        """Read clean rows with NumPy's parser, and raise ``ValueError`` at anything else."""
        s, lines = self.separator, text.count("\n") + (not text.endswith("\n"))
        if (
            '"' in text
            or text.count(s) != lines * (len(self.columns) - 1)
            or f"\n{s}" in f"\n{text}"
        ):
            raise ValueError("quoted, ragged or blank rows")
        if s + s in text or s + "\n" in text:
            text = text.replace(s + s, f"{s}nan{s}").replace(s + s, f"{s}nan{s}")
            text = text.replace(s + "\n", f"{s}nan\n")
        rows = text.removesuffix("\n").split("\n")
        values = np.loadtxt(rows, delimiter=s, usecols=columns, comments=None, ndmin=2)
        if text_column is None:
            return values, []
        if len(values) != len(rows) or any(row.count(s) < text_column for row in rows):
            raise ValueError("ragged rows")
        return values, [row.split(s, text_column + 1)[text_column].strip() for row in rows]

    def _parse_with_care(
        self, text: str, first_line: int, columns: list[int], text_column: int | None
    ) -> tuple[Floats, list[str]]:
        values: list[list[float]] = []
        labels: list[str] = []
        needed = max([*columns, text_column or 0]) + 1
        lines = text.rstrip("\n").split("\n")
        for number, line in enumerate(lines, first_line):
            cells = self._cells(line, number)
            if not any(cells) or cells[0].startswith(("#", "//")):
                continue
            if column_key(cells[0]) == self.columns[0] and self._is_header(cells):
                continue
            if len(cells) < needed and line is lines[-1] and values:
                log.warning(f"{self.path}, line {number}: left out the cut-off last row")
                continue
            if len(cells) < needed or any(cells[len(self.columns) :]):
                raise KinewearError(
                    f"{self.path}, line {number}: {len(cells)} values under {len(self.columns)} "
                    "column names; mend or remove the row"
                )
            values.append([self._number(cells[i], number, i) for i in columns])
            if text_column is not None:
                labels.append(cells[text_column])
        return np.array(values, dtype=float).reshape(len(values), len(columns)), labels

    def _is_header(self, cells: list[str]) -> bool:
        return [column_key(cell) for cell in cells] == self.columns

    def _cells(self, line: str, number: int) -> list[str]:
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise KinewearError(f"{self.path}, line {number}: {error}") from error
        return [cell.strip(" \t\xa0\ufeff\x1a") for cell in cells]

    def _number(self, cell: str, line: int, column: int) -> float:
        try:
            return float(cell.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            if cell.lower() in _BLANK:
                return np.nan
            raise KinewearError(
                f"{self.path}, line {line}: {cell[:40]!r} under {self.columns[column]} "
                "is not a number; mend or remove the row"
            ) from None
