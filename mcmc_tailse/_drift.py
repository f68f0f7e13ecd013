"""Find a drift at the start of a run, in arrays of (parameter, chain, draw).

The later half of the run stands for equilibrium. Each parameter's draws are turned into distances
from that half's median, in units of a robust sd. If that half has long tails, large distances are
shrunk logarithmically, until its furthest draw lies at about 4. The signed distance shows a drift
of the mean, and its absolute value shows a drift of the spread. Both are examined in each chain,
and averaged over the chains.

The mean of the first 1, 2, 4, … draws of such a series is compared with the means of stretches of
the same length in the later half. A start *drifts* if it passes three tests:

1. Its Student tail probability is below about e⁻¹⁴, divided by the number of parameters, and for a
   single chain by the number of chains too.
2. It lies 1.5 times as far out as any later stretch, or 3 times for a single chain. A chain that
   sticks now and then passes the first test by chance, but seldom this one. With p > 10 parameters
   the factor is multiplied by (p / 10)^¼, up to 3, since some chain of a wide model often starts on
   a rare excursion. The log density is always judged as a single parameter.
3. Its first eighth is at least half as far out. Otherwise it is an excursion later in the run.

The drift ends where a moving average first comes within one sd of the later mean, and longer
averages within two. ``"auto"`` cuts at 1.25 times the latest end, and then looks at the rest in the
same way, until no drift is left. If that takes over half of the run, the run has not reached
equilibrium, and no rule is met.
"""

import math
from typing import Any

import numpy as np

from mcmc_tailse._jit import compiled, inner
from mcmc_tailse._types import Floats, Ints

FEWEST_DRAWS = 32
_PILOT_DRAWS = 256
# Minus the log of the chance at which a start is believed to drift, before allowing for the number
# of series. It must also lie this many times as far out as any later stretch: chains that stick now
# and then, as in a funnel, give much stronger evidence than a normal law would.
_EVIDENCE = 14.0
_BEYOND_ALL_CHAINS, _BEYOND_ONE_CHAIN = 1.5, 3.0
_FEWEST_STRETCHES = 4
_NORMAL_REACH = 4.0  # in sds. A long tail is drawn in to about here.
_FURTHEST = np.float32(30)
_FAINT_BAND = 2.0  # in sds of a moving average


def drift_ends(values: Floats, parameters: int = 1) -> Ints:
    """Give the draw at which each parameter has arrived; 0 if it does not drift.

    The more ``parameters`` the whole run has, the more evidence each must show. One that is
    constant or not finite in the later half, or ever NaN, has no drift.
    """
    count, chains, length = values.shape
    ends = np.zeros(count, dtype=np.int64)
    if length >= FEWEST_DRAWS:
        late = length - length // 2
        places = np.linspace(0, chains * late - 1, min(_PILOT_DRAWS, chains * late)).astype(int)
        pilot = np.sort(values[:, places // late, length // 2 + places % late])
        needed = _EVIDENCE + math.log(parameters)
        # A lone chain has no others to show that it sticks now and then.
        beyond = np.array(
            [_BEYOND_ALL_CHAINS if chains > 1 else _BEYOND_ONE_CHAIN, _BEYOND_ONE_CHAIN]
        )
        # Among hundreds of parameters, some chain starts on a rare excursion of one of them.
        beyond *= np.clip((parameters / 10) ** 0.25, 1, 3)
        # Scores need few digits, and half the memory is much quicker on long runs.
        shapes = (2, chains, length), (2, 1, length), (2, chains * (length // 2))
        room = tuple(np.empty(shape, np.float32) for shape in shapes)
        _find_ends(values, np.ascontiguousarray(pilot), needed, beyond, room, ends)
    return ends


@compiled
def _find_ends(
    values: Floats, pilot: Floats, needed: float, beyond: Floats, room: Any, ends: Ints
) -> None:
    scores, pooled, spare = room
    chains = values.shape[1]
    for row in range(len(values)):
        if not _score(values[row], pilot[row], scores, pooled):
            continue
        for kind in range(2):  # the level, and the spread
            ends[row] = max(ends[row], _end(pooled[kind], needed, beyond[0], spare))
            if chains > 1:
                alone = _end(scores[kind], needed + math.log(chains), beyond[1], spare)
                ends[row] = max(ends[row], alone)


@inner
def _score(x: Floats, pilot: Floats, scores: Floats, pooled: Floats) -> bool:
    """Fill in each draw's distance from the later centre, with its sign and without.

    Return False if the draws have no scale, or are broken.
    """
    chains, length = x.shape
    centre, scale = (
        pilot[pilot.size // 2],
        (pilot[-(pilot.size // 6) - 1] - pilot[pilot.size // 6]) / 2,
    )
    if not scale > 0:  # Most draws of a discrete parameter may be equal.
        scale = (pilot[pilot.size - 1] - pilot[0]) / 2
    if not 0 < scale < math.inf:
        return False
    unit, far, missing = 1 / scale, 0, 0
    # This is well beyond the largest of so many normal draws.
    long_tail = np.float32(max(1.25 * _NORMAL_REACH, 1.8 * math.sqrt(math.log(x.size / 2))))
    for chain in range(chains):
        draws, level, late = x[chain], scores[0, chain], scores[0, chain][length // 2 :]
        for t in range(length):
            level[t] = (draws[t] - centre) * unit
            missing += draws[t] != draws[t]
        for t in range(late.size):
            far += abs(late[t]) > long_tail
    reach = 0.0
    if far:
        for chain in range(chains):
            for value in scores[0, chain][length // 2 :]:
                reach = max(reach, abs(value) / _NORMAL_REACH)
    if missing or reach == math.inf:  # That is a fault to report, and no burn-in to hide.
        return False
    # With this, log1p(bend * distance) / bend takes the furthest later draw to the normal reach.
    bend = math.log(reach * (1 + math.log(reach))) / _NORMAL_REACH if far else 0.0
    all_levels, all_spreads = pooled[0, 0], pooled[1, 0]
    for t in range(length):
        all_levels[t] = all_spreads[t] = 0.0
    for chain in range(chains):
        level, spread = scores[0, chain], scores[1, chain]
        if far:
            for t in range(length):
                level[t] = math.copysign(math.log1p(bend * abs(level[t])) / bend, level[t])
        for t in range(length):
            low = level[t] if level[t] < _FURTHEST else _FURTHEST
            level[t] = low if low > -_FURTHEST else -_FURTHEST
        for t in range(length):
            spread[t] = abs(level[t])
            all_levels[t] += level[t]
            all_spreads[t] += abs(level[t])
    return True


@inner
def _end(series: Floats, needed: float, beyond: float, spare: Floats) -> int:
    """Give the latest draw at which one of these series, (chain, draw), has stopped drifting."""
    chains, length = series.shape
    count, mean = length // 2, 0.0
    for chain in range(chains):
        source, target = series[chain][length - count :], spare[0][chain * count :]
        for t in range(count):
            target[t] = source[t]
            mean += source[t]
    mean /= chains * count
    # For each chain: its sum so far, its strongest evidence, and that drift's side and end.
    per_chain = np.zeros((4, chains))
    sums, strongest, sides, ends = per_chain[0], per_chain[1], per_chain[2], per_chain[3]
    width, turn, finer_sd = 1, 0, 0.0
    while count * chains >= _FEWEST_STRETCHES:
        later, stretches, squares, furthest = spare[turn], count * chains, 0.0, 0.0
        for i in range(stretches):
            squares += (later[i] - mean) ** 2
        sd = math.sqrt(squares / stretches)
        for chain in range(chains):
            if not squares > 0:
                break
            for t in range(width // 2, width):
                sums[chain] += series[chain, t] - mean
            gap = sums[chain] / width
            # This is about minus the log of a Student tail.
            evidence = stretches / 2 * math.log1p((gap / sd) ** 2 / (stretches + 1))
            if evidence > max(needed, strongest[chain]) and _from_start(
                series[chain], width, mean, gap
            ):
                if not furthest:  # It is seldom needed, so it is found only now.
                    for i in range(stretches):
                        furthest = max(furthest, abs(later[i] - mean))
                if abs(gap) > beyond * furthest:
                    side, half = math.copysign(1, gap), max(width // 2, 1)
                    band = side * (finer_sd if width > 1 else sd)
                    strongest[chain], sides[chain] = evidence, side
                    ends[chain] = _arrival(series[chain], half, half, mean, band) + half // 2
            if width <= ends[chain]:  # A longer average shows the fainter rest of a drift.
                band = sides[chain] * _FAINT_BAND * sd
                ends[chain] = _arrival(series[chain], int(ends[chain]), width, mean, band)
        for chain in range(chains):
            source, target = later[chain * count :], spare[1 - turn][chain * (count // 2) :]
            for i in range(count // 2):
                target[i] = (source[2 * i] + source[2 * i + 1]) * np.float32(0.5)
        count, width, turn, finer_sd = count // 2, 2 * width, 1 - turn, sd
    end = 0.0
    for chain in range(chains):
        end = max(end, ends[chain])
    return int(end)


@inner
def _from_start(series: Floats, width: int, mean: float, gap: float) -> bool:
    """Whether a stretch is off from its very start, and not only by an excursion later on."""
    count, total = max(width // 8, 1), 0.0
    for t in range(count):
        total += series[t] - mean
    return total / count / gap > 0.5


@inner
def _arrival(series: Floats, start: int, width: int, mean: float, band: float) -> int:
    """Find where a moving average first comes within ``band`` of the mean, or passes it."""
    total = 0.0
    for t in range(start, min(start + width, series.size)):
        total += series[t]
    while start + width < series.size and (total / width - mean) / band > 1:
        total += series[start + width] - series[start]
        start += 1
    return start
