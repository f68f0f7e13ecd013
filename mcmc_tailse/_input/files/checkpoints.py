"""Read a checkpoint: a folder of numbered records, each with the chains' new draws."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.files import records
from mcmc_tailse._input.memory import check_fits
from mcmc_tailse._input.weights import common_length

FORMAT = 1
MARKER = "checkpoint.json"

Arrays = dict[str, Any]


class Chunk(NamedTuple):
    """A stretch of one chain. Each array is (draw, ...)."""

    chain: int
    steps: int  # taken by the end of the stretch, tuning included
    values: Arrays
    stats: Arrays  # named "0/diverging", after the step method and the statistic
    history: Arrays  # a row for every step, from methods that propose from their own past
    state: Any  # what is needed to go on from the end; None if that is not known

    @property
    def rows(self) -> int:
        """The number of draws."""
        return len(next(iter(self.values.values()), ()))


def join(chunks: Sequence[Chunk]) -> Chunk:
    """Make one stretch of several that follow one another."""
    values, stats, history = (
        join_arrays([getattr(chunk, field) for chunk in chunks])
        for field in ("values", "stats", "history")
    )
    return chunks[-1]._replace(values=values, stats=stats, history=history)


def join_arrays(parts: Sequence[Arrays]) -> Arrays:
    """Concatenate by name. A part with no rows may not know its shapes, or its names."""
    filled = [part for part in parts if len(next(iter(part.values()), ()))] or parts[:1]
    if len(filled) == 1:
        return filled[0]
    names = [name for name in filled[0] if all(name in part for part in filled)]
    return {name: np.concatenate([part[name] for part in filled]) for name in names}


def common_rows(chains: Sequence[Arrays], rows: slice) -> Arrays:
    """Stack some rows of each chain as (chain, draw, ...)."""
    names = [name for name in chains[0] if all(name in chain for chain in chains)]
    return {name: np.stack([chain[name][rows] for chain in chains]) for name in names}


def stats_by_name(stats: Arrays) -> Arrays:
    """Stack the step methods' statistics of one name along a last axis, as PyMC does."""
    found: dict[str, list[Any]] = {}
    for key, array in stats.items():
        name = key.partition("/")[2]
        found.setdefault("lp" if name == "model_logp" else name, []).append(array)
    return {name: np.stack(a, -1) if len(a) > 1 else a[0] for name, a in found.items()}


def check_format(version: Any) -> None:
    """Refuse what a later release wrote."""
    if version != FORMAT:
        raise ValueError(
            f"It has format {version!r}, and this mcmc-tailse reads {FORMAT}. Upgrade."
        )


def record_path(folder: Path, number: int) -> Path:
    """Name a record's file."""
    return folder / f"{number:06}.zip"


def count_records(folder: Path) -> int:
    """Count the records, and any gaps among them."""
    numbers = [int(path.stem) for path in folder.glob("*.zip") if path.stem.isdecimal()]
    return max(numbers, default=-1) + 1


def load(folder: Path) -> tuple[dict[str, Any], list[Chunk]] | None:
    """Return the run's description and each whole chain; None if nothing is saved yet."""
    check_format(json.loads((folder / MARKER).read_text()).get("format"))
    paths = [record_path(folder, number) for number in range(count_records(folder))]
    check_fits(str(folder), sum(path.stat().st_size for path in paths) // 4)
    found = []
    for path in paths:
        try:
            found.append(records.decode(path.read_bytes()))
        except Exception as error:
            raise ValueError(
                f"{path} is damaged ({error}). Move it and any later files away to use the rest."
            ) from error
    if not found:
        return None
    run = found[0]["run"]
    chains: list[list[Chunk]] = [[] for _ in range(run["settings"]["chains"])]
    for record in found:
        for fields in record["chunks"]:
            chains[fields["chain"]].append(Chunk(**fields))
    return run, [join(chunks) for chunks in chains]


def read_checkpoint(folder: Path) -> Draws:
    """Give the draws after tuning that all chains have."""
    if (saved := load(folder)) is None or not min(chain.rows for chain in saved[1]):
        raise ValueError("its run has not yet saved a draw of every chain.")
    run, chains = saved
    settings = run["settings"]
    first = 0 if settings["discard_tuned_samples"] else settings["tune"]
    rows = slice(first, first + common_length([max(chain.rows - first, 0) for chain in chains]))
    values = common_rows([chain.values for chain in chains], rows)
    stats = common_rows([chain.stats for chain in chains], rows)
    variables = tuple(Variable(k, values[k], tuple(dims)) for k, dims in run["dims"].items())
    return Draws(variables, dict(xr.Coordinates(run["coords"]))).with_stats(stats_by_name(stats))
