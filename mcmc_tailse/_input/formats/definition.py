"""What a file format is, and what it is shown of a file."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mcmc_tailse._input.formats.companions import paramnames
from mcmc_tailse._input.formats.text import TextTable
from mcmc_tailse._input.layout import Layout


@dataclass
class File:
    """A path, and its table if it is text."""

    path: Path
    table: TextTable
    skip: int = 0  # the rows that an earlier run left in it

    @property
    def is_named(self) -> bool:
        """Whether its columns have names."""
        return bool(self.table.names and self.table.header and self.table.header.named)

    def columns(self, start: int = 0) -> dict[Hashable, Any]:
        """The columns of this run, from the row ``start`` on."""
        return {name: x[max(start, self.skip) :] for name, x in self.table.columns().items()}

    @cached_property
    def paramnames(self) -> Path | None:
        """GetDist's file of the columns' names, if one lies beside it."""
        return paramnames(self.path)

    @cached_property
    def start(self) -> bytes:
        """The first bytes. A pipe can be read only once, so it shows none."""
        if not self.path.is_file():
            return b""
        with self.path.open("rb") as file:
            return file.read(8)


@dataclass(frozen=True)
class Format:
    """A kind of file. ``open`` gives any container, or a list of ``Draws``."""

    name: str
    recognises: Callable[[File], bool]
    open: Callable[[File, Layout], Any]
    takes_names: bool = False  # whether a binary one may need its parameters named
