"""Several Gibbs chains under a stopping rule."""

import copy
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mcmc_tailse import __version__
from mcmc_tailse._adapters.arviz_data import UNCALIBRATED, from_groups
from mcmc_tailse._adapters.derived import Derivation
from mcmc_tailse._adapters.run import SLICE_SECONDS, Run
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._input.provenance import Provenance
from mcmc_tailse._stopping.run.buffer import Buffer
from mcmc_tailse._types import Floats
from mcmc_tailse.tobit._plan import Plan

Samplers = Sequence[Callable[[int], dict[str, Floats]]]

_TRIAL_DRAWS = 3
_OBSERVATIONS_PER_ROUND = 100_000
_SAMPLER = f"the Gibbs sampler for tobit quantile regression of mcmc-tailse {__version__}"
_NOT_CALIBRATED = (
    "These intervals rest on a working likelihood, and are likely to be too narrow. For confidence "
    "intervals, use sample_until(calibrate=True)."
)


class GibbsRun(Run):
    """Chains that take turns in this process; a sweep is too quick to repay workers."""

    def __init__(
        self,
        samplers: Samplers,
        names: list[Any],
        y: Floats,
        plan: Plan,
        derivation: Derivation,
    ) -> None:
        self.chains, self._width = len(samplers), len(names) + 1
        self._samplers, self._y, self.derivation = samplers, y, derivation
        self._coords = {"coefficient": xr.DataArray(names, dims="coefficient")}
        self._calibration = plan.calibration
        sentence = plan.calibration.sentence if plan.calibration else ""
        self._provenance = Provenance(
            sampler=_SAMPLER, calibration=sentence, cautions=plan.cautions
        )
        self._buffer = Buffer()
        self._buffer.append(self._sample(0, samplers))
        if derivation.is_untried:
            derivation.try_out(self._mapped(self._sample(_TRIAL_DRAWS, copy.deepcopy(samplers))))

    def _sample(self, count: int, samplers: Samplers) -> Draws:
        blocks = [sample(count) for sample in samplers]
        beta, sigma = (np.stack([block[name] for block in blocks]) for name in ("beta", "sigma"))
        variables = Variable("beta", beta, ("coefficient",)), Variable("sigma", sigma, ())
        return Draws(variables, self._coords, provenance=Provenance(sampler=_SAMPLER))

    def _mapped(self, sampled: Draws) -> Draws:
        beta, sigma = sampled.variables
        if self._calibration:
            beta = replace(beta, values=self._calibration.apply(beta.values))
        return replace(sampled, variables=(beta, sigma), provenance=self._provenance)

    @property
    def length(self) -> int:
        return self._buffer.length

    @property
    def draw_bytes(self) -> int:
        return 8 * self.chains * self._width * (2 if self._calibration else 1)

    def advance(self, goal: int) -> None:
        stride = max(_OBSERVATIONS_PER_ROUND // self._y.size, 1)
        deadline = time.monotonic() + SLICE_SECONDS
        while self.length < goal and time.monotonic() < deadline:
            self._buffer.append(self._sample(min(stride, goal - self.length), self._samplers))

    def draws(self) -> Draws:
        assert self._buffer.draws is not None
        return self.derivation.added_to(self._mapped(self._buffer.draws))

    def notes(self) -> Sequence[str]:
        # Beside a caution, the remedy might be refused.
        return () if self._calibration or self._provenance.cautions else (_NOT_CALIBRATED,)

    def to_arviz(self) -> Any:
        groups = {
            "posterior": self.draws().to_dataset().copy(deep=True),
            "observed_data": xr.Dataset({"y": ("observation", self._y.copy())}),
        }
        if self._calibration and (sampled := self._buffer.draws):
            groups[UNCALIBRATED] = sampled.to_dataset().copy(deep=True)
            groups["constant_data"] = xr.Dataset({"kept": ("observation", self._calibration.kept)})
        return from_groups(groups)
