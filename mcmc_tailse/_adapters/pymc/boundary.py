"""Look at a model beside its divergences, to tell a hard limit from a numerical failure.

A sampler records both alike. The search tries 160 points on ellipses through the divergent draws,
as trajectories would run, and widens the ellipses twice if too few points fail. It then follows up
to twelve lines from a draw to a failing point, and finds by bisection where each begins to fail.

It is a limit if, just beyond that place, some term of the log density is minus infinity, or the
density has fallen to nothing on the way. It is a fault if the density is finite and its gradient is
not, if the log density is NaN or plus infinity, or if points that hardly differ fail and succeed in
turn, as with a nearly singular Cholesky factor.

Three limits and no fault count as evidence. A fault ends the run, if over 0.1% of the transitions
diverge. Places so low that a trajectory would have diverged before it reached them are ignored. The
finding is stored with the result.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._adapters.pymc.surface import Surface, Verdict, jittered
from mcmc_tailse._checkpoint.chunks import Arrays
from mcmc_tailse._input import stats
from mcmc_tailse._input.boundary import Beyond, Boundary
from mcmc_tailse._input.draws import Draws, spaced
from mcmc_tailse._types import Ints

_DRAWS, _TRIALS = 32, 160
_WIDENINGS = (1.0, 1.5, 3.0)  # of the trial points' spread, until enough of them fail
_FEWEST_FAILURES, _MOST_FOLLOWED = 3, 6
_HALVINGS = 24
# Distances from a boundary, as shares of the line's length. The first stands for a sampler's step.
_STEP, _NEARBY = 0.125, 2.0 ** -np.arange(8, 22, 2)
# A trajectory diverges once it has fallen this far, so it never meets what lies lower. A straight
# line strays from a curved posterior, and so may fall further for each parameter.
_DEEPEST, _DEEPER_FOR_EACH = 1000, 10
_GROWTH = 4  # of a run, before the search is made again


class BoundarySearch:
    """It compiles nothing until a guard asks, and keeps its finding while the run grows."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._found: Boundary | None = None
        self._searched_length = 0

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self._model)

    def offered_to(self, draws: Draws, values: Arrays, ends: Sequence[Arrays]) -> Draws:
        """Let a guard ask for the search.

        ``values`` are (chain, draw, ...). Variables that they lack are taken from around the
        points at the chains' ``ends``.
        """

        def find() -> Boundary | None:
            if draws.length >= _GROWTH * self._searched_length:
                self._searched_length = draws.length
                # A model that cannot be evaluated gives no evidence, and so is excused nothing.
                with contextlib.suppress(Exception), np.errstate(all="ignore"):
                    self._found = self._look(draws, values, ends)
            return self._found

        return replace(draws, find_boundary=find)

    def _look(self, draws: Draws, values: Arrays, ends: Sequence[Arrays]) -> Boundary | None:
        free = [variable.name for variable in self._model.free_RVs]
        point_of = internals.unconstrained_values(self._model)
        missing = [name for name in free if name not in values]
        values_at = internals.constrained_values(self._model, missing) if missing else None

        def point_at(place: int, spread_out: bool) -> Arrays:
            chain, draw = divmod(place, draws.length)
            known = {name: values[name][chain, draw] for name in free if name in values}
            if values_at:
                known |= values_at(jittered(ends[chain], place) if spread_out else ends[chain])
            return point_of(known)

        def points(places: Ints, spread_out: bool) -> list[Arrays]:
            made = (point_at(places[i], spread_out) for i in spaced(0, len(places), _DRAWS))
            # A draw that was rounded onto a limit has no point.
            return [point for point in made if all(np.isfinite(x).all() for x in point.values())]

        diverged = np.asarray(stats.flagged(draws, stats.DIVERGING)).ravel()
        divergent = points(np.flatnonzero(diverged), spread_out=False)
        if diverged.all() and (failure := self._surface.at(divergent[0]).failure):
            return failure  # The chains have never left their starts.
        return _search(self._surface, divergent, points(np.arange(diverged.size), spread_out=True))


def _search(surface: Surface, divergent: list[Arrays], usual: list[Arrays]) -> Boundary | None:
    """Give any failure that is no limit; else a limit; else None."""
    starts = [point for point in divergent if surface.at(point).failure is None]
    for widening in _WIDENINGS if starts else ():
        tried = ((start, end, surface.at(end)) for start, end in _trials(starts, usual, widening))
        failed = [(start, end, failure) for start, end, (_, failure) in tried if failure]
        suspects = [(start, end) for start, end, failure in failed if not failure.is_limit]
        limits = [(start, end) for start, end, failure in failed if failure.is_limit]
        lines = [*suspects[:_MOST_FOLLOWED], *limits[:_MOST_FOLLOWED]]
        found = [each for line in lines if (each := _boundary_between(surface, *line))]
        if faults := [boundary for boundary in found if not boundary.is_limit]:
            return faults[0]
        if len(found) >= _FEWEST_FAILURES:
            return found[0]
    return None


def _trials(
    starts: list[Arrays], usual: list[Arrays], widening: float
) -> Iterator[tuple[Arrays, Arrays]]:
    """Pair a start with a point on an ellipse through it, as a trajectory's would be."""
    rng = np.random.default_rng(0)
    moving = [name for name, x in usual[0].items() if x.dtype.kind == "f"]
    centre = {name: np.mean([point[name] for point in usual], axis=0) for name in moving}
    for angle in rng.uniform(0, 2 * np.pi, _TRIALS):
        start, other = starts[rng.integers(len(starts))], usual[rng.integers(len(usual))]
        along, across = widening * np.cos(angle), widening * np.sin(angle)
        end = {
            name: middle + along * (start[name] - middle) + across * (other[name] - middle)
            for name, middle in centre.items()
        }
        yield start, start | end


def _boundary_between(surface: Surface, start: Arrays, end: Arrays) -> Boundary | None:
    """Close in on where a line begins to fail. None if a trajectory could not get that far."""

    def at(share: float) -> Verdict:
        share = min(max(share, 0), 1)
        return surface.at({name: x + share * (end[name] - x) for name, x in start.items()})

    inside, outside = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if at(middle).failure else (middle, outside)
    at_edge, failure = at(inside).log_density, at(outside).failure
    floor = at(0).log_density - _DEEPEST - _DEEPER_FOR_EACH * sum(x.size for x in start.values())
    if failure is None or at(inside - _STEP).log_density < floor:
        return None
    if at_edge < floor:  # The density has ended by itself, but a step can leap over that.
        return failure._replace(beyond=Beyond.LIMIT)
    before, after = [at(inside - gap) for gap in _NEARBY], [at(outside + gap) for gap in _NEARBY]
    if any(each.failure for each in before) or not all(each.failure for each in after):
        return failure._replace(beyond=Beyond.ROUNDING)
    # So has one that falls to nothing more gently, as with a term log(x).
    if failure.beyond == Beyond.UNDEFINED and at_edge < before[1].log_density - 1:
        return failure._replace(beyond=Beyond.LIMIT)
    return failure
