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
from functools import partial
from pathlib import Path
from typing import Any

from mcmc_tailse._input.chains import join_chains
from mcmc_tailse._input.files.binary import reader_for
from mcmc_tailse._input.files.logs import from_text, is_from_sampler
from mcmc_tailse._input.files.text import TextTable
from mcmc_tailse._input.keys import natural_order
from mcmc_tailse._input.read import open_data
from mcmc_tailse._input.source import Layout, Source

CHUNK_BYTES = 2**21
COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


def is_paths(data: Any) -> bool:
    """Whether this is a path, or a list of them."""
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike) for item in items)


def matches(pattern: str) -> list[Path]:
    """List the files that a path or a pattern such as ``output_*.csv`` stands for."""
    pattern = os.path.expanduser(pattern)
    found = [pattern] if os.path.exists(pattern) else glob.glob(pattern)
    return [Path(name) for name in sorted(found, key=natural_order)]


def open_files(data: Any, layout: Layout) -> Source:
    """Read each file as one or more chains."""
    paths: list[Path] = []
    for pattern in map(os.fspath, data if isinstance(data, list | tuple) else [data]):
        if not (found := matches(pattern)):
            raise FileNotFoundError(f"There is no file {pattern}.")
        paths += found
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError(
            "A file is named twice. Its draws would count twice, and look too precise."
        )
    readers = [reader_for(path) for path in paths]

    # Selecting by label has to wait until the chains are together.
    each = replace(layout, cut=True, coords=None) if len(paths) > 1 else replace(layout, cut=True)
    texts = [path for path, reader in zip(paths, readers, strict=True) if reader is None]
    tables = _read_texts(texts)
    parts = [
        open_data(_open(path, reader) if reader else from_text(tables[path], each), each)
        for path, reader in zip(paths, readers, strict=True)
    ]
    if len(parts) == 1:
        return parts[0]
    return open_data(join_files(parts, paths), Layout(coords=layout.coords))


def join_files(parts: Sequence[Source], paths: Sequence[Path]) -> Source:
    """Make one run of several files, whose chains are named after them."""
    return join_chains(parts, [str(path) for path in paths], cut=True)


def _open(path: Path, reader: Any) -> Any:
    try:
        return reader(path)
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise ValueError(f"{path} cannot be read: {error}") from error


def _read_texts(paths: Sequence[Path]) -> dict[Path, TextTable]:
    """Read two files at a time, so that one is split into lines while the other is parsed."""
    pool, all_bytes = ThreadPoolExecutor(2), sum(path.stat().st_size for path in paths)
    try:
        tables = list(pool.map(partial(_read_text, all_bytes=all_bytes), paths))
    finally:
        pool.shutdown(cancel_futures=True)
    for table in tables:
        table.finish(may_end_abruptly=not is_from_sampler(table))
    return dict(zip(paths, tables, strict=True))


def _read_text(path: Path, all_bytes: int) -> TextTable:
    table = TextTable(str(path), path.stat().st_size, all_bytes)
    with path.open("rb") as raw:
        start = raw.peek(8)
        unpack = next((o for mark, o in COMPRESSED.items() if start.startswith(mark)), None)
        file = unpack(raw) if unpack else raw
        try:
            # A small first piece shows whether the rest can fit in memory.
            table.feed(file.read(CHUNK_BYTES // 8))
            while data := file.read(CHUNK_BYTES):
                table.feed(data)
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise ValueError(f"{path} cannot be unpacked: {error}") from None
    return table
