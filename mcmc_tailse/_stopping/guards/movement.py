"""Find what the sampler should move and cannot. Such draws would look perfectly precise."""

import math
from dataclasses import replace

import numpy as np

from mcmc_tailse._input.draws import Draws, Variable, spaced

_PILOT_DRAWS = 8
_ROWS_PER_PARAMETER = 3
_MOST_COORDINATES = 512
_ROUNDING = 1e-12


def immobile(recorded: Draws, targets: Draws) -> dict[str, bool]:
    """Name the free variables, or their elements, that never change. Say if each is discrete."""
    free, judged = recorded.free, {v.label.partition("[")[0] for v in targets.variables}
    measures: dict[str, bool] = {}
    for variable in recorded.variables:
        discrete = variable.values.dtype.kind != "f"
        # A discrete variable may be certain, and to leave it out is how a user says so.
        if variable.name not in free or (discrete and variable.label not in judged):
            continue
        constant = _constant_elements(variable)
        if constant.size and constant.all():
            measures[variable.label] = discrete
        elif constant.any() and free[variable.name]:
            labels = replace(recorded, variables=(variable,)).labels()
            measures |= {labels[i]: discrete for i in np.flatnonzero(constant)}
    return measures


def _constant_elements(variable: Variable) -> np.ndarray:
    values = variable.values
    pilot = values[:, :: max(values.shape[1] // _PILOT_DRAWS, 1)]
    constant = np.asarray((pilot == values[0, 0]).all(axis=(0, 1)))
    if constant.any():  # Nearly always, a few draws have shown that everything moves.
        constant = np.asarray((values == values[0, 0]).all(axis=(0, 1)))
    return constant.ravel()


def tied_coordinates(recorded: Draws) -> list[str]:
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
