"""The files of JAGS and BUGS. The parameters are stacked, and an index says where each lies."""

from collections import Counter
from collections.abc import Hashable
from pathlib import Path

import numpy as np

from mcmc_tailse._input import keys
from mcmc_tailse._input.draws import Draws, Reading, Variable
from mcmc_tailse._input.formats import companions
from mcmc_tailse._input.formats.definition import File
from mcmc_tailse._input.layout import Layout
from mcmc_tailse._messages import spell, variable_of


def is_coda(file: File) -> bool:
    """Whether its rows are an iteration and a value, and start again or have an index."""
    if file.is_named or len(file.table.names) != 2:
        return False
    steps = file.table.values[:, 0]
    stacked = len(steps) > 1 and keys.is_whole(steps) and 0 < (steps[1:] <= steps[:-1]).mean() < 0.1
    return bool(stacked) or companions.coda_index(file.path) is not None


def read_coda(file: File, layout: Layout) -> list[Draws]:
    """Read one chain. A monitor of another length than most is refused only if it is selected."""
    if (index := companions.coda_index(file.path)) is None:
        raise ValueError(
            f"{file.path} looks like a CODA chain, but there is no index file beside it, such as "
            "CODAindex.txt for CODAchain1.txt."
        )
    steps, values = file.table.values.T
    spans = _spans(index)
    if (last := max((span.stop for span in spans.values()), default=0)) != len(values):
        raise ValueError(f"{file.path} has {len(values):,} rows, but {index} describes {last:,}.")
    lengths = {name: span.stop - span.start for name, span in spans.items()}
    ((usual, _),) = Counter(lengths.values()).most_common(1)
    alike = [name for name in spans if lengths[name] == usual]
    read_errors: dict[Hashable, Exception] = {
        name: ValueError(
            f"In {index}, {name} has {length:,} draws and {alike[0]} has {usual:,}, so they were "
            "monitored with different thinning, or from different iterations. Monitor all alike, "
            f"or leave it out with {spell(var_names=f'~{variable_of(name)}')}."
        )
        for name, length in lengths.items()
        if length != usual
    }
    variables = tuple(Variable(name, values[np.newaxis, spans[name]]) for name in alike)
    draws = Draws(variables, read_errors=read_errors, reading=Reading(keys=("iteration",)))
    return [draws.with_stats({"iteration": steps[np.newaxis, spans[alike[0]]]})]


def _spans(index: Path) -> dict[str, slice]:
    """Give each parameter's rows. They must follow one another, or draws would be mixed up."""
    try:
        lines = [(" ".join(name), int(a), int(b)) for *name, a, b in companions.rows(index)]
    except ValueError:
        raise ValueError(
            f"{index} is no CODA index: each line needs a name and two row numbers."
        ) from None
    end = 0
    for name, first, last in sorted(lines, key=lambda line: line[1]):
        if not end < first <= last:
            raise ValueError(f"{index} is damaged: {name} cannot have the rows {first} to {last}.")
        end = last
    if repeated := [name for name, count in Counter(n for n, *_ in lines).items() if count > 1]:
        raise ValueError(f"{index} lists {repeated[0]} twice.")
    return {name: slice(first - 1, last) for name, first, last in lines}
