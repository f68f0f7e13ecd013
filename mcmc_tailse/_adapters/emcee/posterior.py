"""Give an ensemble's arrays their names, and add what is derived from its parameters."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcmc_tailse._adapters.derived import Derivation
from mcmc_tailse._input.containers.ensembles import Naming
from mcmc_tailse._input.draws import Draws, unlabelled


@dataclass(frozen=True)
class Posterior:
    """What a user has asked to have in the posterior. emcee's arrays are (step, walker, ...)."""

    naming: Naming
    derivation: Derivation

    def draws(self, coords: Any, log_prob: Any, blobs: Any) -> Draws:
        """Give the parameters, the named blobs and the derived values."""
        draws = self.naming.draws(coords, log_prob, blobs)
        return self.derivation.added_to(draws, self._given(draws, coords))

    def try_out(self, start: Any) -> None:
        """Try the functions on the walkers' places, which are (walker, parameter)."""
        coords, parameters = start[None], replace(self.naming, blob_names=None)
        draws = parameters.draws(coords, np.zeros(coords.shape[:2]))
        self.derivation.try_out(draws, self._given(draws, coords), self.naming.blob_names or ())

    def _given(self, draws: Draws, coords: Any) -> Draws:
        """The functions see only the parameters, and those as one array if they have no names."""
        if self.naming.parameter_names:
            return Draws(tuple(v for v in draws.variables if v.name in draws.free), ensemble=True)
        bare = unlabelled("x", np.swapaxes(coords, 0, 1))
        return Draws((bare,), container="array", ensemble=True)
