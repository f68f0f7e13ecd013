"""What a container holds, before any of it is checked or loaded."""

import contextlib
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

from mcmc_tailse._input.draws import Draws, Variable

Loader = Callable[[], Variable]


class Unstated(int):
    """A default, which can be told from the same number given by the user."""


CHAIN_AXIS, DRAW_AXIS = Unstated(0), Unstated(1)


@dataclass(frozen=True)
class Layout:
    """What the user has said about how the draws are laid out."""

    sample_dims: str | Sequence[Hashable] | None = None
    group: str = "posterior"
    coords: Mapping[Any, Any] | None = None
    chain_axis: int | None = CHAIN_AXIS
    draw_axis: int = DRAW_AXIS
    weights: Any = None  # a table's column of repeat counts, or the counts themselves
    # A piece of a run may be too short to show whether a column counts the steps.
    piece: bool = False
    cut: bool = False  # whether unequal chains are cut to the shortest, as a file's are

    @property
    def states_axes(self) -> bool:
        """Whether the user gave either axis."""
        return not all(isinstance(axis, Unstated) for axis in (self.chain_axis, self.draw_axis))


@dataclass(frozen=True)
class Source:
    """A loader for each variable, so that those not asked for may be anything, and cost nothing."""

    variables: Mapping[Hashable, Loader]
    template: Draws = field(default_factory=lambda: Draws(()))  # everything but the values
    stats: Mapping[Hashable, Loader] = field(default_factory=dict)
    weighted: bool = False  # whether the layout's weights have been applied

    def cached(self) -> "Source":
        """Load each variable once, however often it is asked for."""
        return replace(self, variables={name: cache(load) for name, load in self.variables.items()})

    def changed(self, change: Callable[[Any], Any]) -> "Source":
        """Apply a function to the array of each variable and statistic, when it is loaded."""
        variables, stats = (
            {name: partial(_changed, load, change) for name, load in group.items()}
            for group in (self.variables, self.stats)
        )
        return replace(self, variables=variables, stats=stats)


def _changed(load: Loader, change: Callable[[Any], Any]) -> Variable:
    variable = load()
    return replace(variable, values=change(variable.values))


def as_source(draws: Draws) -> Source:
    """Wrap draws that have been read already."""

    def loaders(variables: Sequence[Variable]) -> dict[Hashable, Loader]:
        return {variable.name: partial(_same, variable) for variable in variables}

    return Source(loaders(draws.variables), draws, loaders(draws.stats))


def _same(variable: Variable) -> Variable:
    return variable


def readable(loaders: Iterable[Loader], like: Draws | None = None) -> tuple[Variable, ...]:
    """Load what can be loaded."""
    found = []
    for loader in loaders:
        with contextlib.suppress(TypeError, ValueError):
            found.append(loader())
    return tuple(v for v in found if not like or v.values.shape[:2] == (like.chains, like.length))
