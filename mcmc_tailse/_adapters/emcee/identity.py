"""Tell whether the steps in emcee's backend were made with the sampler's present function.

A backend describes neither the model nor the data, but it has the log density of every step.

So the function is called again on the last step and on a spread of the earlier ones, which costs
about as much as two more steps. If a value differs by more than 0.01, beyond rounding, the run is
refused. The blobs in ``blob_names`` are compared too. Steps that a fixed ``discard`` leaves out are
not compared, so a burn-in may have had another function, such as a tempered one.

If the likelihood is itself random, as a simulated one is, the run goes on unless most values differ
by far more than its noise.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mcmc_tailse._adapters import identity
from mcmc_tailse._adapters.opened_limits import opened_limits
from mcmc_tailse._checkpoint.chunks import Arrays, Chunk
from mcmc_tailse._checkpoint.stored_run import StoredRun
from mcmc_tailse._messages import list_names
from mcmc_tailse._types import Flags, Floats

# Gives the log density, as "lp", and the judged blobs, of coordinates that are (point, parameter).
Evaluate = Callable[[Floats], Arrays]

# A log density that is this near the stored one everywhere cannot move an estimate by an MCSE.
_LOG_UNITS, _ROUNDING = 0.01, 1e-6
_MOST_LOG_UNITS, _DOUBLE_ROUNDING = 0.1, 1e-11
_BLOB_ROUNDING = 1e-4
_FEWEST_PLACES = 32
_MOST_REPEATS, _MOST_SECONDS = 20, 2.0


def as_stored_run(coords: Floats, terms: Arrays) -> StoredRun:
    """Make a chain of each walker, from arrays whose axes are (step, walker, ...)."""
    chains = []
    for walker in range(coords.shape[1]):
        values = {str(i): column for i, column in enumerate(coords[:, walker].T)}
        stats = {name: term[:, walker] for name, term in terms.items()}
        chains.append(Chunk(walker, len(coords), values, stats, {}, None))
    return StoredRun({"settings": {}}, chains)


def differences(stored: StoredRun, evaluate: Evaluate, discard: int) -> Iterator[str]:
    """Evaluate the last step again, and a spread of the others that are not discarded."""
    chains = [chain.between(discard, chain.steps) for chain in stored.chains]
    if not chains[0].rows:
        return
    places = [(chain.chain, -1) for chain in chains]
    places += identity.spread(chains)[: max(len(chains), _FEWEST_PLACES)]
    coords = np.array([list(identity.draw_at(chains[c], row).values()) for c, row in places])
    then = {k: np.array([chains[c].stats[k][row] for c, row in places]) for k in chains[0].stats}

    now = evaluate(coords.astype(float))
    if suspects := [name for name in then if _apart(name, then[name], now[name]).any()]:
        yield from _changed(suspects, then, now, evaluate, coords)

    def log_densities(draws: list[Arrays]) -> Floats:
        return evaluate(np.array([list(draw.values()) for draw in draws], float))["lp"]

    names = {name: f"coordinate {name}" for name in chains[0].values}
    yield from opened_limits(chains, names, log_densities)


def _changed(
    suspects: list[str], then: Arrays, now: Arrays, evaluate: Evaluate, coords: Any
) -> Iterator[str]:
    """Name the terms that differ by more than the function's own noise."""
    repeats = [now, *_repeated(evaluate, coords)]
    lp = np.array([each["lp"] for each in repeats])
    if "lp" in suspects and _beyond_noise(then["lp"], lp):
        worst = np.argmax(_gap(then["lp"], now["lp"]))
        yield (
            "another log density function, or other data: a step that is stored with "
            f"{then['lp'][worst]:.6g} now has {now['lp'][worst]:.6g}"
        )
    blobs = [
        name
        for name in suspects
        if name != "lp" and not any(_apart(name, now[name], each[name]).any() for each in repeats)
    ]
    if blobs:
        yield f"another function for the blobs {list_names(blobs)}"


def _gap(then: Any, now: Any) -> Any:
    """Equal infinities are no distance apart."""
    with np.errstate(invalid="ignore"):
        same = (then == now) | (np.isnan(then) & np.isnan(now))
        return np.where(same, 0, np.nan_to_num(abs(then - now), nan=np.inf, posinf=np.inf))


def _apart(name: str, then: Any, now: Any, noise: float = 0.0) -> Flags:
    if then.shape != now.shape:
        return np.array([True])
    size = np.where(np.isfinite(then), abs(then), 0)
    allowed = _allowed_in_lp(size) if name == "lp" else _BLOB_ROUNDING * size.max()
    return np.asarray(_gap(then, now) > allowed + noise)


def _allowed_in_lp(size: Any) -> Any:
    """Rounding may exceed a change that matters only if the values are in single precision."""
    allowed = _LOG_UNITS + _ROUNDING * size
    with np.errstate(over="ignore"):
        single = (size.astype(np.float32) == size).all()
    return allowed if single else np.minimum(allowed, _MOST_LOG_UNITS + _DOUBLE_ROUNDING * size)


def _repeated(evaluate: Evaluate, coords: Any) -> Iterator[Arrays]:
    """Show how much the function moves by chance, or with the rounding of a backend's numbers."""
    rng, deadline = np.random.default_rng(0), time.monotonic() + _MOST_SECONDS
    rounding = np.spacing(coords) if coords.dtype.itemsize < 8 else 0
    for _ in range(_MOST_REPEATS):
        yield evaluate(coords + rounding * rng.uniform(-1, 1, coords.shape))
        if time.monotonic() > deadline:
            return


def _beyond_noise(stored: Floats, repeats: Floats) -> bool:
    """Whether log densities, as (repeat, place), differ from the stored ones beyond chance."""
    gaps = _gap(repeats[0], repeats[1:])
    if not gaps.any():
        return True
    if np.isinf(gaps).any():
        return False  # It is -inf by chance, as in ABC, and nothing can be told.
    # A sampler stays where the noise was lucky, which raises stored values by about its variance.
    variance = float(np.mean(gaps**2) / 2)
    apart = _apart("lp", stored, repeats[0], 6 * variance**0.5 + 2 * variance)
    # Noise may have long tails, so one place is not enough unless the noise is mere rounding.
    return bool(apart.any() if gaps.max() < _LOG_UNITS else apart.mean() > 0.5)
