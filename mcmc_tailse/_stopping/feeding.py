"""Two ways of feeding a monitor wrongly, each of which would stop a run too soon."""

import warnings

import numpy as np

from mcmc_tailse._diagnostics.functions import rhat
from mcmc_tailse._input.draws import Draws
from mcmc_tailse._messages import DrawsWarning, warn

# With fewer distinct values than this, discrete draws may repeat by chance.
_FEWEST_DISTINCT = 8
_FEWEST_BLOCKS, _FEWEST_DRAWS = 10, 200
_MOST_R_HAT_RATIO = 1.2


def warn_if_resent(draws: Draws, previous: int, latest: int) -> None:
    """Warn if the ``latest`` draws begin with the ``previous`` ones, and add to them."""
    if not 0 < previous < latest:
        return
    end = draws.length - latest
    old, new = np.s_[:, end - previous : end], np.s_[:, end : end + previous]
    if all(np.array_equal(v.values[old], v.values[new]) for v in draws.variables) and any(
        np.unique(v.values[old]).size >= _FEWEST_DISTINCT
        and np.ptp(v.values[old].astype(float), axis=1).any()
        for v in draws.variables
    ):
        warn(
            "This block begins with the whole of the previous one. Pass only the new draws: "
            "counting draws twice makes a run look more precise than it is."
        )


def warn_if_interleaved(draws: Draws, block_length: int) -> bool:
    """Warn if the places within equal 1-D blocks look like different parameters."""
    enough = draws.length >= max(_FEWEST_BLOCKS * block_length, _FEWEST_DRAWS)
    if draws.chains > 1 or block_length == 1 or not enough:
        return False
    for variable in draws.variables:
        if variable.shape:
            continue
        by_place = variable.values.reshape(-1, block_length)
        with warnings.catch_warnings(action="ignore", category=DrawsWarning):
            apart = rhat(by_place, chain_axis=1, draw_axis=0) / rhat(variable.values, chain_axis=0)
        if apart > _MOST_R_HAT_RATIO:
            warn(
                f"Each block of {variable.name!r} was read as {block_length} draws of one number, "
                f"but looks like one draw of {block_length} parameters. If it is, this run's "
                "precision is wrong; pass x[None, None], whose axes are (chain, draw, parameter)."
            )
            return True
    return False
