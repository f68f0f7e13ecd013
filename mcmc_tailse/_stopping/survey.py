"""A quick look at every parameter, which decides how the targets are then measured."""

import math
from typing import Any

import numpy as np

from mcmc_tailse._diagnostics.engine import Job
from mcmc_tailse._diagnostics.problems import Problem
from mcmc_tailse._diagnostics.results import records
from mcmc_tailse._diagnostics.screened import ScreenedDraws
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._stopping.slow import slowness
from mcmc_tailse._types import Floats
from mcmc_tailse._variance.estimate import Estimator

_SURVEYED_CHAINS, _SURVEYED_DRAWS = 4, 2**15


def survey(draws: Draws, recorded: Draws | None, estimator: Estimator) -> tuple[np.ndarray, Floats]:
    """Give a record for each parameter of ``draws``, and the slowness of each one ``recorded``."""
    job = Job(_survey_block, ["constant", "slowness"], estimator)
    if recorded is None:
        return _of_enough_chains(job, draws), np.zeros(0)
    everything = _of_enough_chains(job, recorded)
    times = np.where(everything["constant"] == 0, everything["slowness"], 0)
    spans = {(id(variable.values), variable.circular): span for variable, span in recorded.spans()}
    keys = [(id(variable.values), variable.circular) for variable in draws.variables]
    if all(key in spans for key in keys):  # The targets have been surveyed already.
        return np.concatenate([everything[spans[key]] for key in keys]), times
    return _of_enough_chains(job, draws), times


def _of_enough_chains(job: Job, draws: Draws) -> np.ndarray:
    """A few of many long chains show how slow a parameter is. Only all can show it constant."""
    enough = max(_SURVEYED_CHAINS, math.ceil(_SURVEYED_DRAWS / draws.length))
    if enough < draws.chains:
        found = records(job, draws.changed(lambda values: values[:enough]))
        if not found["constant"].any():
            return found
    return records(job, draws)


def _survey_block(screened: ScreenedDraws) -> dict[str, Any]:
    constant = screened.problems == Problem.CONSTANT
    return {"constant": constant, "slowness": slowness(screened.values)}
