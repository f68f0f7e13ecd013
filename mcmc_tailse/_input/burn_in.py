"""How many draws to discard from the start of each chain."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from mcmc_tailse._drift import drift_ends
from mcmc_tailse._input import keys
from mcmc_tailse._input.draws import Doubt, Draws, Variable, as_floats
from mcmc_tailse._input.lost_modes import after_burn_in
from mcmc_tailse._input.provenance import Provenance, even_step
from mcmc_tailse._input.stats import LOG_DENSITY, LOG_DENSITY_IN_LOGS
from mcmc_tailse._input.values import load_all, loaded
from mcmc_tailse._messages import spell

BurnIn = float | Literal["auto"]

UNSETTLED = Doubt(
    "the run has not reached equilibrium",
    "The draws drift for more than half of the run, so no burn-in can be chosen yet. Sample for "
    "longer, or start the chains nearer the bulk of the posterior.",
    curable=True,
)
_LOG_DENSITIES = (*LOG_DENSITY, *LOG_DENSITY_IN_LOGS)
_MARGIN = 1.25  # over the draw at which the last series has arrived
_VALUES_PER_BLOCK = 2**18


def check_burn_in(burn_in: Any, name: str = "burn_in") -> None:
    """Require a count of draws, a share under 1, or "auto"."""
    if isinstance(burn_in, str) and burn_in == "auto":
        return
    number = isinstance(burn_in, Real) and not isinstance(burn_in, bool)
    if not number or not (0 <= burn_in < 1 or (burn_in >= 1 and float(burn_in).is_integer())):
        raise ValueError(
            f"{name}={burn_in!r} is not valid; give a whole number of draws, a share under 1, "
            "or 'auto'."
        )


def fixed_count(burn_in: BurnIn) -> int:
    """Give a burn-in that is a count, and 0 for one that depends on the run."""
    return 0 if burn_in == "auto" else int(burn_in)


def discard(draws: Draws, burn_in: BurnIn, recorded: Draws) -> Draws:
    """Leave out the burn-in. The log density and the count of states are found in ``recorded``."""
    if burn_in == "auto":
        count, settled = choose_burn_in(draws, recorded)
    else:
        count, settled = fixed_count(burn_in) or int(round(burn_in * draws.length, 6)), True
    if not count:
        return draws
    counter = _state_counter(draws, recorded)
    if count >= draws.length:
        raise ValueError(_too_long(count, draws.length, counter))
    state = None if counter is None else int(counter.values[:, count].max())
    if not settled:
        return replace(draws.after(count), first_state=state).with_doubts(UNSETTLED)
    return replace(after_burn_in(draws, alongside(draws, recorded), count), first_state=state)


def alongside(draws: Draws, recorded: Draws) -> Draws:
    """Give what was recorded with these draws, as far as it is in memory and goes with them."""
    layout = (draws.chains, draws.length)
    # Selecting chains or draws by their labels breaks the match.
    if any(v.values.shape[:2] != layout or not _is_at_hand(v) for v in recorded.variables):
        return draws
    if recorded.chain_labels != draws.chain_labels:
        return draws
    angles = [v.name for v in draws.variables if v.circular]
    whole = load_all(recorded)
    variables = tuple(replace(v, circular=v.circular or v.name in angles) for v in whole.variables)
    return keys.without_counters(replace(whole, variables=variables)) if variables else draws


def _is_at_hand(variable: Variable) -> bool:
    return getattr(variable.values, "_in_memory", not variable.lazy)


def choose_burn_in(draws: Draws, recorded: Draws) -> tuple[int, bool]:
    """Cut until no drift is left. Give the cut, and whether half of the run sufficed for it."""
    densities = [loaded(v) for v in _beside(draws, recorded) if v.name in _LOG_DENSITIES]
    size, cut = draws.size, 0
    while end := max(_latest_end(draws.variables, cut, size), _latest_end(densities, cut, 1)):
        cut += math.ceil(_MARGIN * end)
        if 2 * cut > draws.length:
            return draws.length // 2, False
    return cut, True


def _beside(draws: Draws, recorded: Draws) -> list[Variable]:
    """The recorded numbers that have one value for each of these draws."""
    shape = (draws.chains, draws.length)
    by_name = {v.name: v for v in (*recorded.variables, *recorded.stats, *draws.stats)}
    return [v for v in by_name.values() if v.values.shape == shape and v.values.dtype.kind in "iuf"]


def _latest_end(variables: Sequence[Variable], start: int, parameters: int) -> int:
    """Give the end of the longest drift after the draw ``start``, a few parameters at a time."""
    end = 0
    for variable in variables:
        values = variable.values[:, start:]
        chains, length = values.shape[:2]
        flat = values.reshape(chains, length, variable.size)
        width = max(_VALUES_PER_BLOCK // (chains * length), 1)
        for low in range(0, variable.size, width):
            block = as_floats(flat[..., low : low + width]).transpose(2, 0, 1)
            block = np.vstack([np.cos(block), np.sin(block)]) if variable.circular else block
            end = max(end, int(drift_ends(np.ascontiguousarray(block), parameters).max()))
    return end


def _state_counter(draws: Draws, recorded: Draws) -> Variable | None:
    """Find the column in which a thinned log counts the sampler's own steps."""
    counters = {v.name: v for v in _beside(draws, replace(recorded, variables=()))}
    for name in keys.matching(counters, keys.DRAW):
        counter = replace(counters[name], values=np.asarray(counters[name].values))
        # NUTS's n_steps has such a name too, but counts the steps within each draw.
        first_chain = counter.values[0]
        if (
            name != "draw"
            and (np.diff(first_chain) >= 0).all()
            and first_chain[-1] > first_chain[0]
        ):
            return counter
    return None


def with_thinning(recorded: Draws) -> Provenance:
    """Give the draws' provenance, with any thinning that a log's count of steps shows."""
    counter = _state_counter(recorded, recorded)
    # Chains that take turns in one table may share a count of its rows.
    if counter is None or (counter.values != counter.values[0]).any():
        return recorded.provenance
    thinning = max(even_step(counter.values[0]), recorded.provenance.thinning)
    return replace(recorded.provenance, thinning=thinning)


def _too_long(count: int, length: int, counter: Variable | None) -> str:
    message = f"{spell(burn_in=count)} leaves no draws, since each chain has {length:,}."
    if counter is not None and count <= counter.values.max():
        rows = int((counter.values[0] < count).sum())
        message += (
            f" A burn-in counts rows: for {counter.name} {count:,}, use {spell(burn_in=rows)}."
        )
    return message
