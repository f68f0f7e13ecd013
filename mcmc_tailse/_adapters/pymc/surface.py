"""A model's log density and its gradient, for a few looks outside the sampler."""

from typing import Any, NamedTuple

import numpy as np

from mcmc_tailse._adapters.identity import total
from mcmc_tailse._adapters.pymc import internals
from mcmc_tailse._checkpoint.chunks import Arrays
from mcmc_tailse._input.boundary import Beyond, Boundary


class Verdict(NamedTuple):
    """What a model gives at one point."""

    log_density: float
    failure: Boundary | None


class Surface:
    """Its points are on the sampler's scale."""

    def __init__(self, model: Any) -> None:
        self._terms = internals.log_densities(model)
        self.gradient = internals.gradient(model)  # by the name of each continuous variable

    def log_density(self, point: Arrays) -> float:
        """Add up the model's terms."""
        return total(self._terms(point))

    def at(self, point: Arrays) -> Verdict:
        """Evaluate both, and name whatever is not finite."""
        terms = self._terms(point)
        # Where one term rules a point out, it does not matter what the others make of it.
        for beyond, fails in ((Beyond.LIMIT, np.isneginf), (Beyond.UNDEFINED, _not_finite)):
            for name, term in terms.items():
                if fails(term).any():
                    return Verdict(total(terms), Boundary(beyond, name))
        for name, slopes in self.gradient(point).items():
            if _not_finite(slopes).any():
                return Verdict(total(terms), Boundary(Beyond.GRADIENT, name))
        return Verdict(total(terms), None)


def jittered(point: Arrays, seed: int) -> Arrays:
    """Move a start as the samplers do, so that no value is special."""
    rng = np.random.default_rng(seed)
    return {
        name: x + rng.uniform(-1, 1, x.shape) if x.dtype.kind == "f" else x
        for name, x in point.items()
    }


def _not_finite(values: Any) -> Any:
    return ~np.isfinite(values)
