"""Find out whether the place of a stray walker could hold any real share of the posterior.

A lone walker moves only along the lines to the others, so it shows neither how high its mode is nor
how wide. A small ensemble that starts around it does.

``sample_emcee`` looks for strays after 100 steps, and whenever the run has grown by a quarter. To
probe a place, three walkers for each of the d parameters, and at least eight, start in a small ball
around it and take 200 + 20d steps. If they all arrive among the other walkers, it was on a mere
slope. Otherwise the log of its share of the posterior is estimated as the difference in usual log
density, plus half the log of the ratio of the two covariances' determinants, if that is positive.
The walker is moved if this is under −10 even after ten times its latest growth is added. If not,
the probe's length is doubled, up to three times. A share that has settled above −5 ends the run,
and one that stays in doubt leaves the walker where it is. The limit on s d² in
``_input/log_density.py`` holds here too, and covers blobs and derived values. A walker outside the
prior needs no probe. Each stray is put at an earlier place of one of the higher walkers.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mcmc_tailse._arguments import import_extra
from mcmc_tailse._input.log_density import medians
from mcmc_tailse._input.places import NEGLIGIBLE, leverage
from mcmc_tailse._types import Flags, Floats

_BALL = 0.01  # of the spread of the other walkers
_FIRST_STEPS, _STEPS_PER_PARAMETER, _ROUNDS = 200, 20, 4
_FEWEST_WALKERS, _WALKERS_PER_PARAMETER = 8, 3
_EXTRAPOLATION = 10  # The log mass must stay negligible after this many times its latest growth.
_SETTLED = 1.0  # a growth that chance can explain


@dataclass(frozen=True)
class Region:
    """Where some walkers have been, from arrays whose axes are (step, walker, ...)."""

    coords: Floats
    log_prob: Floats

    @property
    def _points(self) -> Floats:
        return self.coords.reshape(-1, self.coords.shape[2])

    @property
    def height(self) -> float:
        """The usual log density of its highest walker."""
        return float(medians(self.log_prob.T).max())

    @property
    def root(self) -> Floats:
        """The Cholesky factor of its covariance. Raises LinAlgError if it has no volume."""
        return np.linalg.cholesky(np.atleast_2d(np.cov(self._points.T)))  # type: ignore[return-value]

    @property
    def log_volume(self) -> float:
        """Up to a constant that depends on the dimension alone."""
        return float(np.log(np.diag(self.root)).sum())

    def holds(self, coords: Floats, log_prob: Floats) -> Flags:
        """Flag the points that are no further out and no lower than its own."""
        centre, root = self._points.mean(axis=0), self.root

        def distance(points: Floats) -> Floats:
            return np.asarray(np.linalg.norm(np.linalg.solve(root, (points - centre).T), axis=0))

        return (distance(coords) <= distance(self._points).max()) & (
            log_prob >= self.log_prob.min()
        )

    def part(self, steps: slice, walkers: Flags | slice = slice(None)) -> "Region":
        """Keep some steps of some walkers."""
        return Region(self.coords[steps][:, walkers], self.log_prob[steps][:, walkers])


class Mass(Enum):
    """What a place holds, beside the region of the other walkers."""

    NEGLIGIBLE = auto()
    NOTABLE = auto()
    UNKNOWN = auto()


def probe(
    log_prob: Callable[[Floats], Floats], stray: Floats, home: Region, pull: float, seed: int
) -> Generator[None, None, tuple[Mass, Region]]:
    """Run an ensemble from around a point. It yields after each step, so that it can be stopped.

    ``pull`` is the point's `leverage` on the targets, of which the probe sees only the coordinates.
    """
    emcee, rng = import_extra("emcee", "emcee"), np.random.default_rng(seed)
    size = stray.size
    walkers = max(_FEWEST_WALKERS, _WALKERS_PER_PARAMETER * size)
    start = stray + _BALL * rng.normal(size=(walkers, size)) @ home.root.T
    start[0] = stray
    sampler = emcee.EnsembleSampler(walkers, size, log_prob, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    for _ in range(_ROUNDS):
        steps = sampler.iteration or _FIRST_STEPS + _STEPS_PER_PARAMETER * size
        for _ in sampler.sample(state, iterations=steps, skip_initial_state_check=True):
            yield
        state = sampler.get_last_sample()
        whole = Region(sampler.get_chain(), sampler.get_log_prob())
        mass = _weigh(whole, home, pull)
        if mass is Mass.NEGLIGIBLE:
            break
    return mass, whole.part(slice(sampler.iteration // 2, None))


def _weigh(probed: Region, home: Region, pull: float) -> Mass:
    """Compare the later half of a probe with home, and with the quarter before it."""
    away = ~home.holds(probed.coords[-1], probed.log_prob[-1])
    if not away.any():
        return Mass.NEGLIGIBLE  # It was a mere slope, which leads home.
    length, size = len(probed.coords), probed.coords.shape[2]
    # Too few walkers cannot show a volume. Those at home then stretch it, which errs safely.
    spanning = away if away.sum() > size + 1 else slice(None)
    halves = slice(length // 4, length // 2), slice(length // 2, None)
    heights = [probed.part(steps, away).height for steps in halves]
    volumes = [probed.part(steps, spanning).log_volume for steps in halves]
    if heights[1] == -np.inf:
        return Mass.NEGLIGIBLE  # Those that are left are outside the prior.
    growth = max(heights[1] - heights[0], 0) + max(volumes[1] - volumes[0], 0)
    # Each walker's own spread counts, since the gaps between any other modes hold no mass.
    own = Region(home.coords - home.coords.mean(axis=0), home.log_prob)
    log_share = heights[1] - np.median(home.log_prob) + max(volumes[1] - own.log_volume, 0)
    log_share += max(pull, leverage(probed.part(halves[1], away).coords.T, home.coords.T))
    if log_share + _EXTRAPOLATION * growth < -NEGLIGIBLE:
        return Mass.NEGLIGIBLE
    settled = away.all() and growth < _SETTLED
    return Mass.NOTABLE if settled and log_share > -NEGLIGIBLE / 2 else Mass.UNKNOWN
