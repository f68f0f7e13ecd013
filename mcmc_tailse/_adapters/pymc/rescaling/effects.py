"""Find a model's effects: the free variables whose prior's scale depends on other free ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import NoneType
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.multivariate import ZeroSumNormalRV
from pymc.distributions.timeseries import RandomWalkRV
from pymc.distributions.transforms import CholeskyCovPacked, ZeroSumTransform
from pymc.logprob.transforms import LogTransform
from pytensor.tensor.random.basic import LogNormalRV, MvNormalRV, NormalRV, StudentTRV

from mcmc_tailse._adapters.pymc.internals import free_parents
from mcmc_tailse._adapters.pymc.rescaling.transforms import Elementwise, Parameters, Rescaling
from mcmc_tailse._adapters.pymc.rescaling.vectors import Correlated, PackedFactor
from mcmc_tailse._adapters.pymc.rescaling.walks import Walk

# A walk's basis is a full matrix, by which every gradient multiplies.
_LARGEST_BASIS = 500**2


@dataclass(frozen=True)
class Family:
    """A prior that can be rescaled."""

    rescaling: type[Rescaling]
    parameters: Parameters
    usual_transform: type = NoneType  # With any other, the variable is left alone.


def _last_two(inputs: Sequence[Any]) -> tuple[Any, Any]:
    return inputs[-2], inputs[-1]


def _of_zero_sum(inputs: Sequence[Any]) -> tuple[Any, Any]:
    _, _, sigma, _ = inputs
    return pt.zeros_like(sigma), sigma


def _of_vector(inputs: Sequence[Any]) -> tuple[Any, Any]:
    mean, covariance = _last_two(inputs)
    return mean, pt.linalg.cholesky(covariance, lower=True)


def _of_walk(inputs: Sequence[Any]) -> tuple[Any, Any]:
    """The steps have time as their first axis, and the walk has it as its last."""
    steps = inputs[1]
    drift, sigma = (pt.atleast_Nd(each, n=steps.ndim) for each in _last_two(steps.owner.inputs))
    return pt.moveaxis(drift, 0, -1), pt.moveaxis(sigma, 0, -1)


_FAMILIES = {
    NormalRV: Family(Elementwise, _last_two),
    StudentTRV: Family(Elementwise, _last_two),
    LogNormalRV: Family(Elementwise, _last_two, LogTransform),
    ZeroSumNormalRV: Family(Elementwise, _of_zero_sum, ZeroSumTransform),
    MvNormalRV: Family(Correlated, _of_vector),
    RandomWalkRV: Family(Walk, _of_walk),
}
_FACTOR = Family(PackedFactor, lambda inputs: (None, None))


@dataclass(frozen=True)
class Effect:
    """A free variable that can be rescaled."""

    variable: Any
    family: Family
    scales: list[str]  # the free variables on which its scale depends; none if it is a factor
    derived_scales: list[str]  # the Deterministics of those alone, such as the sd for a precision

    def fits(self, shape: tuple[int, ...]) -> bool:
        """Whether it can be rescaled at this shape."""
        size = math.prod(shape)
        return size > 0 and (
            self.family.rescaling is not Walk or size * shape[-1] <= _LARGEST_BASIS
        )


def find_effects(model: Any) -> list[Effect]:
    """List them, outer levels before those within them, after any Cholesky factor of theirs."""
    effects = []
    for variable in model.free_RVs:
        if (family := _family_of(variable, model.rvs_to_transforms[variable])) is None:
            continue
        _, scale = family.parameters(variable.owner.inputs)
        if scales := free_parents([scale], model):
            derived = [each.name for each in model.deterministics if _is_of(each, scales, model)]
            effects.append(Effect(variable, family, scales, derived))
    scales = [name for effect in effects for name in effect.scales]
    factors = [
        Effect(variable, _FACTOR, [], [])
        for variable in model.free_RVs
        if variable.name in scales and type(model.rvs_to_transforms[variable]) is CholeskyCovPacked
    ]
    return factors + effects


def _is_of(variable: Any, names: list[str], model: Any) -> bool:
    """Whether it depends on these free variables, and on no others."""
    parents = set(free_parents([variable], model))
    return bool(parents) and parents <= set(names)


def _family_of(variable: Any, transform: Any) -> Family | None:
    family = _FAMILIES.get(type(variable.owner.op))
    if family is None or type(transform) is not family.usual_transform:
        return None
    if family.rescaling is Walk and type(variable.owner.inputs[1].owner.op) is not NormalRV:
        return None
    return family
