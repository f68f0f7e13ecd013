"""Follow text files as they grow, reading each byte once."""

import os
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.formats import CHUNK_BYTES, COMPRESSED, binary_format, matches
from mcmc_tailse._input.formats.definition import File
from mcmc_tailse._input.formats.logs import is_from_sampler
from mcmc_tailse._input.formats.text import TextTable
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.read import read_piece
from mcmc_tailse._messages import warn

_MARK_BYTES = 512
_DISTINCTIVE_BYTES = 12


def _marks(file: BinaryIO, end: int) -> tuple[int, bytes, bytes]:
    """What tells a file's first ``end`` bytes from another's: its inode, and both their ends."""
    file.seek(0)
    first = file.read(min(end, _MARK_BYTES))
    file.seek(max(end - _MARK_BYTES, 0))
    return os.fstat(file.fileno()).st_ino, first, file.read(min(end, _MARK_BYTES))


class Follower:
    """One file. The rows that an earlier run left in it do not count."""

    def __init__(self, path: Path, left_over: bool = False) -> None:
        self.path = path
        self._marks: tuple[int, bytes, bytes] | None
        self._written, self._old_line = 0, b""  # of what an earlier run left
        self._begin()
        if left_over:
            with path.open("rb") as file:
                self._old_bytes = self._seen = file.seek(0, os.SEEK_END)
                self._marks = _marks(file, self._seen)
                self._written = os.fstat(file.fileno()).st_mtime_ns
                lines = [line for line in self._marks[2].splitlines()[1:-1] if line[:1] != b"#"]
                self._old_line = lines[-1].strip() if lines else b""

    def _begin(self) -> None:
        self.table, self.old_rows = TextTable(str(self.path)), 0
        self._seen = self._old_bytes = 0
        self._marks = None

    @property
    def is_left_over(self) -> bool:
        """Whether the file is just as an earlier run left it."""
        return self._old_bytes > 0

    @property
    def rows(self) -> int:
        """The rows of this run."""
        return self.table.rows - self.old_rows

    def read_new(self) -> bool:
        """Read what has been added. Return True if rows that had been read are gone."""
        lost = False
        with self.path.open("rb") as file:
            # A seeded program may write the very same bytes again, between two looks.
            now = os.fstat(file.fileno())
            again = self._old_bytes == now.st_size > 0 and now.st_mtime_ns != self._written
            if again or (self._marks is not None and _marks(file, self._seen) != self._marks):
                if lost := self.rows > 0:
                    warn(f"{self.path} was truncated or replaced; reading it from the start.")
                self._begin()
            end = file.seek(0, os.SEEK_END)
            if end <= self._seen:
                return lost
            if self.table.header is None:
                self._require_text()
            marks = _marks(file, end)  # Taken first, so that a rewrite while we read shows later.
            if self._old_bytes:
                self._old_line = b""
                self._feed(file, 0, self._old_bytes)
                self.old_rows, self._old_bytes = self.table.rows, 0
                warn(
                    f"{self.path} held {self.old_rows:,} rows of an earlier run; they do not count."
                )
            self._feed(file, self._seen, end)
            self._seen, self._marks = end, marks
        return lost

    def _feed(self, file: BinaryIO, start: int, end: int) -> None:
        file.seek(start)
        while data := file.read(min(CHUNK_BYTES, end - file.tell())):
            self.table.feed(data)
            if len(self._old_line) > _DISTINCTIVE_BYTES and self._old_line in data:
                self._old_line = b""
                warn(
                    f"{self.path} was written again with the rows that it held before, as by a "
                    "run that resumes or repeats itself. They count."
                )

    @property
    def file(self) -> File:
        """What has been read so far."""
        return File(self.path, self.table, self.old_rows)

    def _require_text(self) -> None:
        if binary_format(self.file) or self.file.start.startswith(tuple(COMPRESSED)):
            raise ValueError(f"watch follows plain text, which {self.path} is not. Use check.")


class Files:
    """The files that match some patterns, now or later. Each is one or more chains."""

    def __init__(self, patterns: list[str], layout: Layout) -> None:
        self.chains = layout.chains or 1  # to wait for
        # Chains that are written one after another cannot be split while they grow.
        stated = layout.chains == 1 or layout.ensemble
        self._patterns, self._layout = patterns, layout if stated else replace(layout, chains=None)
        self._followers: dict[Path, Follower] = {}
        self._missing = list(patterns)

    def _paths(self) -> dict[Path, Path]:
        paths = [path for pattern in self._patterns for path in matches(pattern)]
        if folders := [path for path in paths if path.is_dir()]:
            raise ValueError(f"watch follows text files, and {folders[0]} is a folder. Use check.")
        return {path.resolve(): path for path in paths}

    def disown_present(self) -> None:
        """Treat what is there now as an earlier run's."""
        self._followers = {k: Follower(path, left_over=True) for k, path in self._paths().items()}

    @property
    def _active(self) -> list[Follower]:
        return [each for each in self._followers.values() if not each.is_left_over]

    def read_new(self) -> bool:
        """Read what has been added. Return True if the run is no longer the one seen so far."""
        before, changed, followers = {each.path for each in self._active}, False, {}
        for key, path in self._paths().items():
            follower = self._followers.get(key) or Follower(path)
            try:
                changed |= follower.read_new()
                followers[key] = follower
            except FileNotFoundError:  # It went between the listing and the reading.
                continue
        self._followers = followers
        active = {each.path.resolve() for each in self._active}
        self._missing = [
            pattern
            for pattern in self._patterns
            if not active & {path.resolve() for path in matches(pattern)}
        ]
        return changed or before != {each.path for each in self._active}

    def finish(self) -> None:
        """Read the last lines, once the program has ended."""
        for table in (each.table for each in self._active if each.table.header):
            table.finish(may_end_abruptly=not is_from_sampler(table))

    @property
    def awaited(self) -> list[str]:
        """The patterns that match no file of this run, and the files without a row."""
        return [*self._missing, *(str(each.path) for each in self._active if not each.rows)]

    @property
    def rows(self) -> dict[str, int]:
        """How many rows each file has."""
        return {str(each.path): each.rows for each in self._active}

    def draws(self) -> Draws | None:
        """Return the draws that all chains have."""
        if self.awaited:
            return None
        return read_piece([each.file for each in self._active], self._layout, running=True)
