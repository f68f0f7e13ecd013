"""A quick look at every parameter: whether it is constant, and roughly how slow it is."""

import math
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws, Variable
from mcmc_tailse._jit import compiled
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator

_SURVEYED_CHAINS, _SURVEYED_DRAWS = 4, 2**15
_PILOT_DRAWS = 128


def survey(draws: Draws, recorded: Draws | None, estimator: Estimator) -> tuple[np.ndarray, Floats]:
    """Give a record for each parameter of ``draws``, and the slowness of each one ``recorded``."""
    job = Job(_survey_block, ["constant", "blank", "slowness"], estimator)
    if recorded is None:
        return _of_enough_chains(job, draws), np.zeros(0)
    everything = _of_enough_chains(job, recorded)
    times = np.where(everything["constant"] == 0, everything["slowness"], 0)
    spans = {_identity(variable): span for variable, span in recorded.spans()}
    keys = list(map(_identity, draws.variables))
    if all(key in spans for key in keys):  # The targets have been surveyed already.
        return np.concatenate([everything[spans[key]] for key in keys]), times
    return _of_enough_chains(job, draws), times


def _identity(variable: Variable) -> Any:
    """What two views of the same values have in common."""
    if variable.lazy:
        return id(variable.values), variable.circular
    values = variable.values
    return values.ctypes.data, values.shape, values.strides, variable.circular


def _of_enough_chains(job: Job, draws: Draws) -> np.ndarray:
    """A few of many long chains show how slow a parameter is. Only all can show it constant."""
    enough = max(_SURVEYED_CHAINS, math.ceil(_SURVEYED_DRAWS / draws.length))
    if enough < draws.chains:
        surveyed = records(job, draws.changed(lambda values: values[:enough]))
        if not surveyed["constant"].any():
            return surveyed
    return records(job, draws)


def _survey_block(screened: ScreenedDraws) -> dict[str, Any]:
    constant = (screened.problems == Problem.CONSTANT) | screened.blank
    return {"constant": constant, "blank": screened.blank, "slowness": _slowness(screened.values)}


def _slowness(values: Floats) -> Floats:
    """Give a rough autocorrelation time, from which side of the median each draw is on."""
    flat = values.reshape(len(values), -1)
    pilot = np.sort(flat[:, :: max(flat.shape[1] // _PILOT_DRAWS, 1)])
    length = max(min(math.isqrt(flat.shape[1]), values.shape[2] // 2), 1)
    times = np.empty(len(values))
    _sign_batch_means(values, pilot[:, pilot.shape[1] // 2].copy(), length, times)
    return times


@compiled
def _sign_batch_means(values: Floats, centre: Floats, length: int, times: Floats) -> None:
    batches = values.shape[2] // length
    count = values.shape[1] * batches
    for row in range(len(values)):
        total, moved, squares = 0.0, 0.0, 0.0
        for chain in range(values.shape[1]):
            for batch in range(batches):
                above, below = 0, 0
                for value in values[row, chain, batch * length : (batch + 1) * length]:
                    above += value > centre[row]
                    below += value < centre[row]
                total, moved = total + above - below, moved + above + below
                squares += (above - below) ** 2
        mean = total / (count * length)
        variance = moved / (count * length) - mean**2
        times[row] = (squares / (count * length) - length * mean**2) / variance if variance else 0.0
