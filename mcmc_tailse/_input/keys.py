"""The names by which samplers label the chain, the draw and the parameter."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from mcmc_tailse._input.draws import Draws, Variable

# Each list is in order of preference. Letter case, dots, underscores and spaces do not count.
WALKER = ("walker", "walkers", "walkerid", "nwalkers")
CHAIN = ("chain", "chains", "chainid", "chainidx", "chainindex", "chainnum", "replicateid", *WALKER)
DRAW = (
    *("draw", "draws", "iteration", "iterations", "iter", "step", "steps", "nsteps"),
    *("state", "sample", "samples", "gen", "generation"),
)
NAME = ("parameter", "parameters", "variable", "param", "par", "varname", "name", "term", "key")
VALUE = ("value", "values", "val")

# Fewer draws than this may rise by chance, and so cannot show that a column counts them.
FEWEST_COUNTED = 8


def plain(name: Hashable) -> str:
    """Strip a name of its case and punctuation."""
    return re.sub(r"[\s._-]", "", name).lower() if isinstance(name, str) else ""


def matching(names: Iterable[Hashable], kind: tuple[str, ...]) -> list[Hashable]:
    """Pick the names of one kind, the likeliest first."""
    matches = [name for name in names if plain(name) in kind]
    return sorted(matches, key=lambda name: (kind.index(plain(name)), not is_reserved(name)))


def is_reserved(name: Hashable) -> bool:
    """Whether a name that matches a key is one that no parameter would be given."""
    return name in ("chain", "draw") or str(name).startswith(".") or str(name).endswith("__")


def as_numbers(values: Any) -> Any:
    """Read a key's labels as numbers if they all are, whatever type they came in."""
    values = np.asarray(values)
    if values.dtype.kind in "mM":
        return values.astype(np.int64)
    if values.dtype.kind in "biuf":
        return values.astype(np.int64) if values.dtype.kind in "bu" else values
    try:
        return pd.to_numeric(pd.Series(values)).to_numpy(dtype=float, na_value=np.nan)
    except (ValueError, TypeError):
        return None


def is_whole(numbers: Any) -> bool:
    """Whether these are all whole numbers."""
    return numbers is not None and bool((numbers == np.round(numbers)).all())


def natural_order(label: str) -> list[Any]:
    """A sorting key under which "draw 10" follows "draw 9"."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d{1,30})", label))]


def ranks_of(values: Any) -> tuple[Any, list[Any]]:
    """Number a key's labels in their natural order."""
    if (numbers := as_numbers(values)) is not None:
        labels, codes = np.unique(numbers, return_inverse=True)
        return codes, (labels.astype(np.int64) if is_whole(labels) else labels).tolist()
    codes, labels = pd.factorize(np.asarray(values))
    order = sorted(range(len(labels)), key=lambda place: natural_order(str(labels[place])))
    return np.argsort(order)[codes], [labels[place] for place in order]


def without_counters(draws: Draws) -> Draws:
    """Set aside the variables that merely number the draws or the chains."""
    return draws.set_apart({variable.name for variable in draws.variables if _is_counter(variable)})


def _is_counter(variable: Variable) -> bool:
    name = plain(variable.name)
    if name not in (*DRAW, *CHAIN) or variable.shape or variable.values.shape[1] < FEWEST_COUNTED:
        return False
    values = np.asarray(variable.values, dtype=float)
    steps = np.diff(values, axis=1)
    if name in DRAW:
        return is_whole(values) and bool((steps > 0).all())
    return is_whole(values) and not steps.any() and len(set(values[:, 0])) == len(values)
