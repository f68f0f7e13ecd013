"""Make equal chains of the parts that a reader gives: repeat, split and join them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcmc_tailse._input.draws import Doubt, Draws, Variable, spaced
from mcmc_tailse._input.keys import without_counters
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._input.stats import DIVERGENCES_LOST, STAN_COLUMNS, loses_divergences
from mcmc_tailse._input.values import load_all
from mcmc_tailse._messages import describe_size, list_names, spell, warn
from mcmc_tailse._types import Flags, Floats

_SAMPLE, _FEWEST_ROWS = 256, 200


class NotOneModel(ValueError):
    """The parts that were to be chains of one run have different variables."""


def as_stated(parts: list[Draws], layout: Layout) -> list[Draws]:
    """Obey ``chains``: split each flattened part, and drop the doubts about the layout."""
    if (count := layout.chains) is None or not all(part.variables for part in parts):
        return parts
    if sum(part.chains for part in parts) != count:
        parts = [_unflatten(load_all(part), count, bool(layout.ensemble)) for part in parts]
    return [
        replace(
            part,
            doubts=tuple(doubt for doubt in part.doubts if not doubt.of_layout),
            maybe_swapped=False,
            maybe_merged=False,
        )
        for part in parts
    ]


def _unflatten(part: Draws, count: int, walkers: bool) -> Draws:
    length = part.length // count
    # An ensemble that is still running may have written only part of its last step.
    if part.chains > 1 or (part.length % count and not walkers):
        raise ValueError(
            f"{spell(chains=count)} does not fit the data, which was read as "
            f"{describe_size(part.chains, part.length)}."
        )

    def split(x: Any) -> Any:
        rows, shape = x[0, : length * count], x.shape[2:]
        if walkers:
            return np.swapaxes(rows.reshape(length, count, *shape), 0, 1)
        return rows.reshape(count, length, *shape)

    stats = tuple(v for v in part.stats if v.values.shape[:2] == (1, part.length))
    return replace(part, stats=stats, chain_labels=(), axes=Draws.axes).changed(split)


def join_chains(parts: Sequence[Draws], cut: bool, quiet: bool = False) -> Draws:
    """Put the parts' chains side by side. Unequal lengths are an error, unless ``cut``."""
    if len(parts) == 1:
        return parts[0]
    first, *others = parts = [load_all(part) for part in parts]
    for part in others:
        _require_one_model(first, part)
    read_errors = {name: error for part in parts for name, error in part.read_errors.items()}
    if not all(part.variables for part in parts):
        return replace(first, variables=(), read_errors=read_errors)
    lengths = [v.values.shape[1] for part in parts for v in part.variables]
    listed = list_names([str(min(v.values.shape[1] for v in part.variables)) for part in parts])
    doubts = [doubt for part in others for doubt in part.doubts]
    if min(lengths) < max(lengths):
        if not cut:
            raise ValueError(
                f"The chains are ragged: their lengths are {listed}. Cut them to one length."
            )
        if not quiet:
            warn(f"The chains have {listed} draws; each was cut to its first {min(lengths)}.")
            doubts += filter(None, (_doubt_cut(part, min(lengths)) for part in parts))

    def joined(groups: list[tuple[Variable, ...]]) -> tuple[Variable, ...]:
        named = [{v.name: v.values[:, : min(lengths)] for v in group} for group in groups]
        return tuple(
            replace(v, values=np.concatenate([each[v.name] for each in named]))
            for v in groups[0]
            if len({each[v.name].shape[1:] if v.name in each else None for each in named}) == 1
        )

    stats = joined([part.stats for part in parts])
    if loses_divergences(stats, parts):
        doubts.append(DIVERGENCES_LOST)
    return replace(
        first,
        variables=joined([part.variables for part in parts]),
        stats=stats,
        chain_labels=_labels(parts),
        reading=min(parts, key=lambda part: part.length).reading,
        provenance=next((p.provenance for p in parts if p.provenance.unmet), first.provenance),
        read_errors=read_errors,
        axes=Draws.axes,
    ).with_doubts(*doubts)


def _doubt_cut(part: Draws, length: int) -> Doubt | None:
    """Doubt a cut that drops more of a chain than it keeps, if that lies somewhere else."""
    if length < _FEWEST_ROWS or part.length < 2 * length:
        return None
    part, chains = without_counters(part.set_apart(STAN_COLUMNS)), np.arange(part.chains)
    kept = part.at(chains, spaced(length // 2, length, _SAMPLE)).reshape(part.size, -1)
    dropped = part.at(chains, spaced(length, part.length, _SAMPLE)).reshape(part.size, -1)
    if not (moved := lie_elsewhere(dropped, kept)).any():
        return None
    return Doubt(
        "the draws that were cut off disagree with the rest",
        f"The chains were cut to the shortest, but the later draws of {part.source or 'a chain'} "
        f"lie elsewhere in {part.labels()[moved.argmax()]}. Leave out the short chains.",
        curable=True,
    )


def lie_elsewhere(dropped: Floats, kept: Floats) -> Flags:
    """Flag the parameters, (parameter, draw), whose usual dropped draw is beyond most kept ones."""
    with np.errstate(all="ignore"):
        low, high = np.quantile(kept, [0.05, 0.95], axis=1)
        usual = np.median(dropped, axis=1)
    return np.asarray((usual < low) | (usual > high))


def _require_one_model(first: Draws, part: Draws) -> None:
    both = f"{first.source} and {part.source}"
    ours, theirs = ({v.key: v for v in each.variables} for each in (first, part))
    if odd := sorted(map(str, {*ours, *first.read_errors} ^ {*theirs, *part.read_errors})):
        raise NotOneModel(
            f"{both} are not chains of one model: only one of them has {list_names(odd)}."
        )
    for dim in first.coords.keys() & part.coords.keys():
        if first.coords[dim].ndim and not np.array_equal(first.coords[dim], part.coords[dim]):
            raise NotOneModel(f"{both} have different labels along {dim!r}.")
    for name in ours.keys() & theirs.keys():
        one, other = (dict(zip(v.dims, v.shape, strict=True)) for v in (ours[name], theirs[name]))
        transposed = one.keys() == other.keys() and list(one) != list(other)
        if transposed or ours[name].shape != theirs[name].shape:
            raise NotOneModel(f"The shape of {name!r} differs between {both}: {one} and {other}.")


def _labels(parts: Sequence[Draws]) -> tuple[Any, ...]:
    """Name the chains of several files after them."""
    if len({part.source for part in parts}) == 1:
        return tuple(label for part in parts for label in part.chain_labels)
    chains = Counter(part.source for part in parts for _ in range(part.chains))
    return tuple(
        source if count == 1 else f"{chain} of {source}"
        for source, count in chains.items()
        for chain in range(count)
    )
