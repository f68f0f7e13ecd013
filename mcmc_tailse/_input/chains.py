"""Join containers or files that each hold some of a run's chains."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.source import Loader, Source, readable
from mcmc_tailse._input.weights import common_length
from mcmc_tailse._messages import list_names


def join_chains(parts: Sequence[Source], names: Sequence[str], cut: bool) -> Source:
    """Put the parts' chains side by side. Unequal lengths are an error, unless ``cut``."""
    first = parts[0]
    for part, name in zip(parts[1:], names[1:], strict=True):
        if odd := [str(each) for each in first.variables.keys() ^ part.variables.keys()]:
            raise ValueError(
                f"{names[0]} and {name} are not chains of one model: only one of them has "
                f"{list_names(sorted(odd))}."
            )
        for dim in first.template.coords.keys() & part.template.coords.keys():
            if not np.array_equal(first.template.coords[dim], part.template.coords[dim]):
                raise ValueError(f"{names[0]} and {name} have different labels along {dim!r}.")

    layouts = [_layout(part) for part in parts]
    lengths = [length for _, length in layouts]
    if len(set(lengths)) > 1 and not cut:
        raise ValueError(f"The chains are ragged: their lengths are {lengths}.")
    length = common_length(lengths)
    labels = [
        name if chains == 1 else f"{chain} of {name}"
        for name, (chains, _) in zip(names, layouts, strict=True)
        for chain in range(chains)
    ]

    def joined(groups: list[Mapping[Hashable, Loader]]) -> dict[Hashable, Loader]:
        shared = [name for name in groups[0] if all(name in group for group in groups)]
        return {name: partial(_join, [g[name] for g in groups], names, length) for name in shared}

    template: Draws = replace(first.template, chain_labels=tuple(labels), maybe_merged=False)
    variables, stats = joined([p.variables for p in parts]), joined([p.stats for p in parts])
    return Source(variables, template, stats, first.weighted)


def _layout(part: Source) -> tuple[int, int]:
    """Give the number and the length of the chains, from the first variable that has draws."""
    for loader in part.variables.values():
        for variable in readable([loader]):
            return variable.values.shape[0], variable.values.shape[1]
    return 1, 0


def _join(loaders: list[Loader], names: Sequence[str], length: int) -> Variable:
    parts = [load() for load in loaders]
    if len({part.shape for part in parts}) > 1:
        shapes = {name: part.shape for name, part in zip(names, parts, strict=True)}
        raise ValueError(f"The shape of {parts[0].name!r} differs between the chains: {shapes}.")
    return replace(parts[0], values=np.concatenate([part.values[:, :length] for part in parts]))
