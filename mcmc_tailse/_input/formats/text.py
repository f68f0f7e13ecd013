"""The one reader of delimited text. It is fed bytes, so that it can follow a growing file."""

import codecs
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input.formats import header as headers
from mcmc_tailse._input.formats.header import (
    WORDS,
    Header,
    as_number,
    is_blank,
    is_comment,
    is_number,
    split,
)
from mcmc_tailse._memory import check_fits
from mcmc_tailse._messages import list_names, warn
from mcmc_tailse._types import Floats

# UTF-32's marks come first, since one begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LONGEST_LINE = 2**27
_COPIES = 3  # of the values, alive at once between reading and judging
_RECENT_ROWS = 50
_MOST_SPACING = 5  # blank lines
# Put after each row, this shows a missing field more cheaply than counting delimiters would.
_ROW_END = 7e-301


class TextTable:
    """A table's values so far, and the comments around them."""

    def __init__(self, name: str, own_bytes: int = 0, all_bytes: int = 0) -> None:
        self.name, self.rows = name, 0
        self.header: Header | None = None
        self.comments: list[tuple[int, str]] = []  # each with the number of rows before it
        self.empty_rows = 0  # between rows of values
        self._blanks: list[str] = []  # since the last row of values
        self._own_bytes, self._all_bytes = own_bytes, all_bytes  # of this file, and all chains'
        self._decoder: codecs.IncrementalDecoder | None = None
        self._start, self._pending = b"", ""
        self._lines_done = 0
        self._top: list[str] = []  # the lines read while the header is still unknown
        self._recent: list[str] = []
        self._decimal_mark = ""
        self._numbers = np.empty((0, 0))  # with room for more rows
        self._text: dict[int, list[str]] = {}

    def feed(self, data: bytes) -> None:
        """Read the lines that these bytes complete."""
        if self._decoder is None:
            data = self._start = self._start + data
            if len(data) < 4:
                return
            self._decoder = codecs.getincrementaldecoder(_encoding(data))("replace")
        text = self._pending + self._decoder.decode(data)
        held = "\r" if text.endswith("\r") else ""  # It may be half of a Windows line end.
        if "\r" in text:
            text = text.removesuffix("\r").replace("\r\n", "\n").replace("\r", "\n")
        *lines, rest = text.split("\n")
        self._pending = rest + held
        self._take(lines, enough=False)
        if len(rest) > _LONGEST_LINE or (self.header is None and "\0" in text):
            raise ValueError(f"{self.name} is not a text table, nor any format that can be read.")

    def finish(self, may_end_abruptly: bool) -> None:
        """Deal with a last line that has no line end, once no more bytes will come.

        Samplers end every line, so theirs is unfinished. People's tables ``may_end_abruptly``.
        """
        last, self._pending = self._pending.rstrip("\x1a\0"), ""
        self._take([last[:-1]] if last.endswith("\r") else [], enough=True)
        if self.header is None and not self._top and not last:
            raise ValueError(f"{self.name} is empty.")
        if self.header is None or last.endswith("\r") or is_blank(last) or is_comment(last):
            return
        if may_end_abruptly and self._looks_whole(last, self.header):
            self._take([last], enough=True)
        else:
            warn(f"{self.name}, line {self._lines_done + 1}: left out, since it looks unfinished.")

    def _looks_whole(self, line: str, header: Header) -> bool:
        fields = split(line, header.delimiter)
        if len(fields) != len(header.names):
            return False
        if len(fields) - 1 in header.text:
            return True
        shortest = min(len(split(row, header.delimiter)[-1].lstrip("-")) for row in self._recent)
        return len(fields[-1].lstrip("-")) >= shortest and (is_number(fields[-1]) or not shortest)

    def no_header(self) -> ValueError:
        """Explain why no table was found."""
        content = [
            i for i, line in enumerate(self._top) if not (is_blank(line) or is_comment(line))
        ]
        if len(content) < 2:
            return ValueError(f"{self.name} has no rows of draws.")
        return ValueError(
            f"{self.name}, line {content[0] + 1}: expected a header of names, followed by rows "
            f"with as many numbers, but found {self._top[content[0]][:60]!r}."
        )

    @property
    def names(self) -> list[str]:
        """A name for each field; empty for a column that is left out."""
        if self.header is None:
            raise self.no_header()
        return self.header.names

    @property
    def has_text(self) -> bool:
        """Whether some column holds no numbers."""
        return bool(self._text)

    @property
    def values(self) -> Floats:
        """The numbers, as (row, field). Text columns are NaN."""
        return self._numbers[: self.rows]

    def columns(self) -> dict[Hashable, Any]:
        """The named columns, of numbers or of text."""
        values = self.values
        return {
            name: np.array(self._text[i], dtype=object) if i in self._text else values[:, i]
            for i, name in enumerate(self.names)
            if name
        }

    def _take(self, lines: list[str], enough: bool) -> None:
        if self.header is None:
            self._top += lines
            self.header = headers.find_header(self._top, enough)
            if self.header is None:
                if sum(not is_comment(line) for line in self._top) > 9 * headers.MOST_TITLE_LINES:
                    raise self.no_header()
                return
            self._lines_done = self.header.first_row
            self.comments = [(0, s) for s in self._top[: self._lines_done] if is_comment(s)]
            lines, self._top = self._top[self._lines_done :], []
            self._check_header(self.header, lines[0])
            if self.header.remark:
                warn(f"{self.name}: {self.header.remark}")
            self.header = replace(self.header, names=self._told_apart(self.header.names))

        rows: list[str] = []
        places = []
        for place, line in enumerate(lines, self._lines_done + 1):
            if is_comment(line[:80]):
                self.comments.append((self.rows + len(rows), line))
            elif is_blank(line[:80]) and is_blank(line):
                self._blanks.append(line)
            else:
                if self._blanks:
                    self._count_blanks()
                rows.append(line)
                places.append(place)
        if rows:
            check_fits(
                f"Reading {self.name}", _COPIES * (self.rows + len(rows)) * len(self.header.names)
            )
            numbers = self._all_at_once(rows, self.header)
            self._keep(self._by_field(rows, places, self.header) if numbers is None else numbers)
            self._recent = [*self._recent, *rows[-_RECENT_ROWS:]][-_RECENT_ROWS:]
        self.rows += len(rows)
        self._lines_done += len(lines)

    def _count_blanks(self) -> None:
        """A few bare line ends are spacing. Empty cells, or a long gap, may be lost draws."""
        gap, self._blanks = self._blanks, []
        self.empty_rows += (
            len(gap) if len(gap) > _MOST_SPACING else sum(map(bool, map(str.strip, gap)))
        )

    def rename(self, names: Sequence[str]) -> None:
        """Give the columns the user's names."""
        places = [i for i, name in enumerate(self.names) if name]
        if len(names) != len(places):
            raise ValueError(
                f"{self.name} has {len(places)} columns, but {len(names)} names were given."
            )
        assert self.header is not None
        given = dict(zip(places, self._told_apart(list(names)), strict=True))
        renamed = [given.get(i, "") for i in range(len(self.names))]
        self.header = replace(self.header, names=renamed, named=True)

    def _told_apart(self, names: list[str]) -> list[str]:
        seen: Counter[str] = Counter()
        distinct = []
        for name in names:
            seen[name] += 1
            distinct.append(f"{name} ({seen[name]})" if name and seen[name] > 1 else name)
        if renamed := [new for new, old in zip(distinct, names, strict=True) if new != old]:
            warn(
                f"{self.name}: columns share a name, so the later are called {list_names(renamed)}."
            )
        return distinct

    def _keep(self, numbers: Floats) -> None:
        end = self.rows + len(numbers)
        if end > len(self._numbers):
            roomier = np.empty((2 * end, numbers.shape[1]))
            roomier[: self.rows], self._numbers = self.values, roomier
        self._numbers[self.rows : end] = numbers

    def _check_header(self, header: Header, first_row: str) -> None:
        where = f"{self.name}, in the header above line {header.first_row + 1}"
        if garbled := [name for name in header.names if "\N{REPLACEMENT CHARACTER}" in name]:
            raise ValueError(
                f"{where}: {garbled[0]!r} is in an unknown encoding. Save it as UTF-8."
            )
        width, row_bytes = len(header.names), len(first_row) + 1
        expected = width * self._all_bytes // row_bytes
        check_fits(f"Reading {self.name} and any other chains", _COPIES * expected)
        # Room that is never filled takes no memory, whereas growing would copy.
        self._numbers = np.empty((self._own_bytes * 5 // 4 // row_bytes, width))

    def _all_at_once(self, rows: list[str], header: Header) -> Floats | None:
        """Parse rows of plain numbers as one long column, which is quick however wide they are."""
        import pyarrow
        from pyarrow import csv

        delimiter, width = header.delimiter, len(header.names)
        if delimiter == " ":
            rows = [" ".join(row.split()) for row in rows]
        if header.text:
            return None
        data = f"\n{_ROW_END}\n".join([*rows, ""]).encode().replace(delimiter.encode(), b"\n")
        marks = [mark for mark in ".," if mark.encode() in data]
        if len({*marks, self._decimal_mark} - {""}) > 1:
            return None
        # Arrow's threads would abort the process if they let go of Python's bytes as it exits.
        copy = pyarrow.BufferOutputStream()
        copy.write(data)
        try:
            column = csv.read_csv(
                copy.getvalue(),
                csv.ReadOptions(column_names=["x"]),
                csv.ParseOptions(delimiter="\x1f", ignore_empty_lines=False, quote_char=False),
                csv.ConvertOptions(
                    column_types={"x": pyarrow.float64()},
                    decimal_point=marks[0] if marks else ".",
                    null_values=["", "NA"],
                ),
            )["x"]
        except pyarrow.ArrowInvalid:
            return None
        numbers: Floats = column.to_numpy()
        if numbers.size != len(rows) * (width + 1) or any(numbers[width :: width + 1] != _ROW_END):
            return None
        self._decimal_mark = marks[0] if marks else self._decimal_mark
        return numbers.reshape(len(rows), width + 1)[:, :width]

    def _by_field(self, rows: list[str], places: list[int], header: Header) -> Floats:
        """Parse anything else, and say exactly what is wrong."""
        numbers = np.full((len(rows), len(header.names)), np.nan)
        for row, line, place in zip(numbers, rows, places, strict=True):
            fields, where = split(line, header.delimiter), f"{self.name}, line {place}"
            if any(fields[len(row) :]) or any(header.names[len(fields) :]):
                named = sum(map(bool, header.names))
                raise ValueError(f"{where}: it has {len(fields)} fields for {named} columns.")
            for i, (name, field) in enumerate(zip(header.names, fields, strict=False)):
                if i in header.text:
                    self._text.setdefault(i, []).append(field)
                elif name:
                    row[i] = self._number(field, name, where)
        return numbers

    def _number(self, field: str, column: str, where: str) -> float:
        if not is_number(field):
            if field.lower() in WORDS:
                return WORDS[field.lower()]
            hint = " Give each chain a file of its own." if field == column else ""
            raise ValueError(f"{where}: {field[:40]!r} in column {column!r} is not a number.{hint}")
        mark = "," if "," in field else "." if "." in field else self._decimal_mark
        if self._decimal_mark not in ("", mark):
            raise ValueError(
                f"{where}: {field!r} in column {column!r} has {mark!r}, but earlier numbers have "
                f"{self._decimal_mark!r}. Save it with one decimal mark and no thousands separator."
            )
        self._decimal_mark = mark
        return as_number(field)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start[1:4:2] == b"\0\0" or start[0:4:2] == b"\0\0":  # Plain letters, in two bytes each.
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"
