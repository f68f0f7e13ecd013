"""Guards on what the sampler should move and does not. Such draws would look perfectly precise."""

import math
from dataclasses import replace

import numpy as np

from mcmc_tailse._diagnostics.mixing import frozen_chains
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws, Variable, spaced
from mcmc_tailse._messages import list_names, spell
from mcmc_tailse._stopping.guards.guard import Guard, Rank, Shortfall, worst_rows
from mcmc_tailse._stopping.guards.limits import PATIENCE, Limits
from mcmc_tailse._stopping.guards.sampler_terms import is_hamiltonian, setting_names
from mcmc_tailse._stopping.measure.measures import Measures
from mcmc_tailse._types import Flags

# A continuous variable that has not moved in this many draws will not. A discrete one may.
_SURELY_IMMOBILE = 200
_PILOT_DRAWS = 8
_ROWS_PER_PARAMETER = 3
_MOST_COORDINATES = 512
_ROUNDING = 1e-12
_SPREAD_OUT = (
    "Start again with walkers that differ in every coordinate, as in a small ball of random points."
)


def has_frozen_chain(screened: ScreenedDraws) -> Flags:
    """Flag the parameters in which some chain stands still for the later half of the run."""
    return np.asarray(frozen_chains(screened.values).any(axis=1))


def _frozen_chain(limits: Limits, measures: Measures) -> Shortfall | None:
    return None if measures.draws.ensemble else _frozen(measures)


def _frozen_walker(limits: Limits, measures: Measures) -> Shortfall | None:
    return _frozen(measures) if measures.draws.ensemble else None


def _frozen(measures: Measures) -> Shortfall | None:
    if not (frozen := measures.evidence[has_frozen_chain] > 0).any():
        return None
    # When every walker is frozen their mean is constant, which leaves no estimate either.
    failing = frozen & np.isin(measures.targets.problem, [Problem.NONE, Problem.UNDEFINED])
    if not failing.any():
        return None
    draws, names = measures.draws, measures.names(failing, whole=True)
    chains = frozen_chains(measures.screened(worst_rows(failing)).values).any(axis=0)
    which = f"every {draws.chain_word}"
    if not chains.all():
        which = draws.name_chains(np.flatnonzero(chains).tolist())
    return Shortfall(
        f"a frozen {draws.chain_word} in {names} ({which})",
        failing,
        remedy=lambda: (
            f"In {which}, {names} stood frozen for the later half of the run. "
            f"{_advise_better_start(measures.recorded)}"
        ),
    )


def _advise_better_start(draws: Draws) -> str:
    if draws.ensemble:
        return "Start every walker in a small ball around a point of high density."
    if is_hamiltonian(draws):
        return f"Start from a point of higher density, or raise {setting_names(draws).acceptance}."
    return "Start from a point of higher density, or take smaller steps."


FROZEN_CHAIN = Guard(
    "frozen chain", _frozen_chain, switch="refuse_frozen", evidence=(has_frozen_chain,)
)
FROZEN_WALKER = replace(FROZEN_CHAIN, name="frozen walker", test=_frozen_walker)


def _immobile_variables(limits: Limits, measures: Measures) -> Shortfall | None:
    if not (stuck := _find_immobile(measures.recorded, measures.draws)):
        return None
    names, discrete = list(stuck), all(stuck.values())
    return Shortfall(
        f"the sampler never moves {list_names(names)}",
        measures.every_target,
        remedy=lambda: _explain_immobile(measures.recorded, names, discrete),
        hopeless=measures.draws.length >= (PATIENCE if discrete else _SURELY_IMMOBILE),
    )


def _find_immobile(recorded: Draws, targets: Draws) -> dict[str, bool]:
    """Name the free variables, or their elements, that never change. Say if each is discrete."""
    free, judged = recorded.free, {v.label.partition("[")[0] for v in targets.variables}
    stuck: dict[str, bool] = {}
    for variable in recorded.variables:
        discrete = variable.values.dtype.kind != "f"
        # A discrete variable may be certain, and to leave it out is how a user says so.
        if variable.name not in free or (discrete and variable.label not in judged):
            continue
        constant = _constant_elements(variable)
        if constant.size and constant.all():
            stuck[variable.label] = discrete
        elif constant.any() and free[variable.name]:
            labels = replace(recorded, variables=(variable,)).labels()
            stuck |= {labels[i]: discrete for i in np.flatnonzero(constant)}
    return stuck


def _constant_elements(variable: Variable) -> np.ndarray:
    values = variable.values
    pilot = values[:, :: max(values.shape[1] // _PILOT_DRAWS, 1)]
    constant = np.asarray((pilot == values[0, 0]).all(axis=(0, 1)))
    if constant.any():  # Nearly always, a few draws have shown that everything moves.
        constant = np.asarray((values == values[0, 0]).all(axis=(0, 1)))
    return constant.ravel()


def _explain_immobile(draws: Draws, names: list[str], discrete: bool) -> str:
    listed = list_names(names)
    if draws.ensemble:
        return (
            f"Every walker has the same value of {listed}, so the walkers span only a subspace, "
            f"which their moves can never leave. {_SPREAD_OUT} If it is no coordinate of theirs, "
            f"pass {spell(refuse_frozen=False)}."
        )
    seen = f"No draw of {listed} differs from the first, so nothing shows where it could be."
    if discrete:
        return (
            f"{seen} Use a step method that can propose its other values, or sum it out of the "
            f"model. If the data do leave it one value, pass {spell(var_names=f'~{names[0]}')} to "
            "the rule."
        )
    return (
        f"{seen} The sampler accepts none of its proposals. Rescale the variable so that its "
        "posterior sd is not far from 1, or use another step method."
    )


IMMOBILE_VARIABLES = Guard(
    "no movement", _immobile_variables, switch="refuse_frozen", rank=Rank.SAMPLER
)


def _walkers_in_a_subspace(limits: Limits, measures: Measures) -> Shortfall | None:
    if not (tied := find_tied_coordinates(measures.recorded)):
        return None
    return Shortfall(
        f"the walkers span only a subspace of {list_names(tied)}",
        measures.every_target,
        remedy=lambda: (
            f"In every walker, {list_names(tied)} keep one exact linear relation, which the "
            f"walkers' moves can never break. {_SPREAD_OUT} If one of them is derived from the "
            f"others, pass {spell(refuse_frozen=False)}."
        ),
        hopeless=measures.draws.length >= _SURELY_IMMOBILE,
    )


def find_tied_coordinates(recorded: Draws) -> list[str]:
    """Name the coordinates that keep an exact linear relation, which walkers can never break."""
    free = tuple(v for v in recorded.variables if v.name in recorded.free)
    coordinates = replace(recorded, variables=free)
    if not recorded.ensemble or not 1 < coordinates.size <= _MOST_COORDINATES:
        return []
    count = math.ceil(_ROWS_PER_PARAMETER * coordinates.size / recorded.chains) + _PILOT_DRAWS
    steps = spaced(recorded.length // 2, recorded.length, count)
    points = coordinates.at(np.arange(recorded.chains), steps).reshape(coordinates.size, -1)
    varying = np.flatnonzero(
        np.isfinite(points).all(axis=1) & (points != points[:, :1]).any(axis=1)
    )
    if not 1 < varying.size < points.shape[1]:
        return []
    centred = points[varying] - points[varying].mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    weights = np.abs(axes[:, sizes < _ROUNDING * sizes[0]]).max(axis=1, initial=0)
    if not weights.any():
        return []
    labels = coordinates.labels()
    return [labels[i] for i in varying[weights > 1e-6]]


WALKERS_IN_A_SUBSPACE = Guard(
    "no movement", _walkers_in_a_subspace, switch="refuse_frozen", rank=Rank.SAMPLER
)
