"""Open one file or several, which are then several chains."""

import bz2
import glob
import gzip
import lzma
import os
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcmc_tailse._input.containers import open_container
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._input.formats.binary import BINARY_FORMATS
from mcmc_tailse._input.formats.companions import chains_for
from mcmc_tailse._input.formats.definition import File, Format
from mcmc_tailse._input.formats.logs import TEXT_FORMATS, is_from_sampler
from mcmc_tailse._input.formats.text import TextTable
from mcmc_tailse._input.keys import natural_order
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.stats import LOGS

CHUNK_BYTES = 2**21
COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
COMPRESSED |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}


def is_files(data: Any) -> bool:
    """Whether this is a path, or a list of them."""
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike | File) for item in items)


def matches(pattern: str) -> list[Path]:
    """List the files that a path or a pattern such as ``output_*.csv`` stands for."""
    pattern = os.path.expanduser(pattern)
    matched = [pattern] if os.path.exists(pattern) else glob.glob(pattern)
    paths = {path for name in matched for path in chains_for(Path(name))}
    return sorted(paths, key=lambda path: natural_order(str(path)))


def binary_format(file: File) -> Format | None:
    """Recognise a file by its content; None means text."""
    return next((each for each in BINARY_FORMATS if each.recognises(file)), None)


def open_files(data: Any, layout: Layout) -> list[Draws]:
    """Open each file as one or more chains. A ``File`` is one whose text has been read already."""
    items = list(data) if isinstance(data, list | tuple) else [data]
    files = items if isinstance(items[0], File) else _read(_paths(items))
    parts = []
    for file in files:
        form, opened = _open(file, layout)
        for part in opened:
            reading = part.reading._replace(format=form.name)
            from_log = part.from_log or form.name in LOGS
            parts.append(
                replace(
                    part,
                    source=str(file.path),
                    container="dataset",
                    reading=reading,
                    from_log=from_log,
                )
            )
    return parts


def _paths(patterns: Sequence[Any]) -> list[Path]:
    paths: list[Path] = []
    for pattern in map(os.fspath, patterns):
        if not (matched := matches(pattern)):
            if os.path.exists(pattern) and len(patterns) > 1:
                continue  # The shell has matched a file of names beside the chains.
            raise FileNotFoundError(
                f"There is no file {'of draws at ' * os.path.exists(pattern)}{pattern}."
            )
        # A CODA index stands for its chains, which the shell may have matched too.
        paths += (
            matched
            if Path(pattern) in matched or glob.has_magic(pattern)
            else [p for p in matched if str(p) not in map(os.fspath, patterns)]
        )
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError(
            "A file is named twice. Its draws would count twice, and look too precise."
        )
    return paths


def _open(file: File, layout: Layout) -> tuple[Format, list[Draws]]:
    if (form := binary_format(file)) is None:
        if layout.names is not None:
            file.table.rename(layout.names)
        form = next(each for each in TEXT_FORMATS if each.recognises(file))
        return form, form.open(file, layout)
    if layout.names is not None and not form.takes_names:
        raise ValueError(
            f"names is for the columns of a text file, and {file.path} is {form.name}."
        )
    try:
        opened = form.open(file, layout)
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise ValueError(f"{file.path} cannot be read: {error}") from error
    return form, opened if isinstance(opened, list) else open_container(opened, layout)


def _read(paths: Sequence[Path]) -> list[File]:
    """Read two texts at a time, so that one is split into lines while the other is parsed."""
    sizes = [path.stat().st_size for path in paths]
    files = [
        File(path, TextTable(str(path), size, sum(sizes)))
        for path, size in zip(paths, sizes, strict=True)
    ]
    texts, pool = [file for file in files if binary_format(file) is None], ThreadPoolExecutor(2)
    try:
        list(pool.map(_read_text, texts))
    finally:
        pool.shutdown(cancel_futures=True)
    for file in texts:
        file.table.finish(may_end_abruptly=not is_from_sampler(file.table))
    return files


def _read_text(file: File) -> None:
    with file.path.open("rb") as raw:
        start = raw.peek(8)
        unpack = next((o for mark, o in COMPRESSED.items() if start.startswith(mark)), None)
        stream = unpack(raw) if unpack else raw
        try:
            # A small first piece shows whether the rest can fit in memory.
            file.table.feed(stream.read(CHUNK_BYTES // 8))
            while data := stream.read(CHUNK_BYTES):
                file.table.feed(data)
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise ValueError(f"{file.path} cannot be unpacked: {error}") from None
