"""Multilevel models in their textbook form, each with the exact posterior of its scale ``tau``.

The effects are integrated out in closed form or by quadrature, and the rest on a grid. Unless a
model says otherwise, its scales have standard half-normal priors, and its mean a standard normal.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special, stats

from benchmarks.models import hierarchies
from benchmarks.models.hierarchies import Scale, scale_on_grid

LOG_TAU = np.linspace(-10, 2, 601)
TAU = np.exp(LOG_TAU)
OTHER_SCALE = np.linspace(0.0125, 3.9875, 160)  # the midpoints of equal cells
MU = np.linspace(-4, 4, 201)


@dataclass(frozen=True)
class Case:
    define: Callable  # takes the module pymc
    exact: Callable[[], Scale]


def with_prior(log_likelihood):
    return scale_on_grid(LOG_TAU, log_likelihood + LOG_TAU - TAU**2 / 2)


def normal_likelihood(y, rest, spread):
    """Give log N(y | 0, rest + tau² spread) for every tau."""
    root = np.linalg.cholesky(rest)
    whiten = np.linalg.inv(root)
    sizes, axes = np.linalg.eigh(whiten @ spread @ whiten.T)
    sds = np.sqrt(1 + TAU[:, None] ** 2 * np.maximum(sizes, 0))
    return stats.norm.logpdf(axes.T @ whiten @ y, 0, sds).sum(axis=1) - np.log(np.diag(root)).sum()


def over_other_scale(y, rest_at, spread):
    terms = [normal_likelihood(y, rest_at(s), spread) - s**2 / 2 for s in OTHER_SCALE]
    return with_prior(special.logsumexp(terms, axis=0))


def over_mean(of_groups):
    """``of_groups`` gives each group's log likelihood at one tau, as (mu, group)."""
    terms = [of_groups(tau).sum(axis=1) - MU**2 / 2 for tau in TAU]
    return with_prior(special.logsumexp(terms, axis=1))


def same(labels):
    return 1.0 * (labels[:, None] == labels)


def unequal_groups(rng, tau):
    """Twenty groups of 1 to 40 observations, whose noise is unknown."""
    group = np.repeat(np.arange(20), np.geomspace(1, 40, 20).round().astype(int))
    y = rng.normal(rng.normal(0, tau, 20)[group])

    def define(pm):
        theta = pm.Normal("theta", pm.Normal("mu"), pm.HalfNormal("tau"), shape=20)
        pm.Normal("y", theta[group], pm.HalfNormal("noise"), observed=y)

    identity = np.eye(y.size)
    return Case(define, lambda: over_other_scale(y, lambda s: 1 + s**2 * identity, same(group)))


def nested(rng, tau):
    """Six schools, each with four classes of three pupils. The schools' scale is judged."""
    school, room = np.repeat(np.arange(6), 4), np.repeat(np.arange(24), 3)
    y = rng.normal(rng.normal(rng.normal(0, tau, 6)[school], 0.3)[room])

    def define(pm):
        outer = pm.Normal("outer", pm.Normal("mu"), pm.HalfNormal("tau"), shape=6)
        inner = pm.Normal("inner", outer[school], pm.HalfNormal("within"))
        pm.Normal("y", inner[room], 1, observed=y)

    def rest_at(within):
        return 1 + np.eye(y.size) + within**2 * same(room)

    return Case(define, lambda: over_other_scale(y, rest_at, same(school[room])))


def crossed(rng, tau):
    """Ten subjects each see six items."""
    subject, item = np.divmod(np.arange(60), 6)
    y = rng.normal(rng.normal(0, tau, 10)[subject] + rng.normal(0, 0.4, 6)[item])

    def define(pm):
        subjects = pm.Normal("subjects", 0, pm.HalfNormal("tau"), shape=10)
        items = pm.Normal("items", 0, pm.HalfNormal("across"), shape=6)
        pm.Normal("y", pm.Normal("mu") + subjects[subject] + items[item], 1, observed=y)

    def rest_at(across):
        return 1 + np.eye(y.size) + across**2 * same(item)

    return Case(define, lambda: over_other_scale(y, rest_at, same(subject)))


def with_normal_effects(log_likelihood):
    """Integrate over each group's effect. ``log_likelihood`` takes them as (effect, 1)."""
    theta = np.linspace(-10, 10, 5001)  # MU is a part of this grid.
    likelihood = np.exp(log_likelihood(theta[:, None]))

    def of_groups(tau):
        weights = special.softmax(-(((theta - MU[:, None]) / tau) ** 2) / 2, axis=1)
        return np.log(weights @ likelihood + 1e-300)

    return over_mean(of_groups)


def binomial(rng, tau):
    """Fifteen groups of 5 to 200 trials, some of them without a success."""
    trials = np.geomspace(5, 200, 15).round().astype(int)
    y = rng.binomial(trials, special.expit(rng.normal(-2, tau, 15)))

    def define(pm):
        theta = pm.Normal("theta", pm.Normal("mu"), pm.HalfNormal("tau"), shape=15)
        pm.Binomial("y", trials, logit_p=theta, observed=y)

    return Case(
        define,
        lambda: with_normal_effects(lambda x: stats.binom.logpmf(y, trials, special.expit(x))),
    )


def log_normal(rng, tau, error):
    exposure = 1 / error**2
    y = rng.poisson(exposure * rng.lognormal(0, tau, 12))

    def define(pm):
        theta = pm.LogNormal("theta", pm.Normal("mu"), pm.HalfNormal("tau"), shape=12)
        pm.Poisson("y", exposure * theta, observed=y)

    return Case(
        define, lambda: with_normal_effects(lambda x: stats.poisson.logpmf(y, exposure * np.exp(x)))
    )


def student(rng, tau, error):
    y = rng.normal(tau * rng.standard_t(4, 12), error)

    def define(pm):
        theta = pm.StudentT("theta", 4, mu=pm.Normal("mu"), sigma=pm.HalfNormal("tau"), shape=12)
        pm.Normal("y", theta, error, observed=y)

    def of_groups(tau):
        """A Student variable is a normal one whose precision has a gamma law."""
        log_precision = np.linspace(-10, 3, 100)[:, None, None]
        precision = np.exp(log_precision)
        terms = stats.norm.logpdf(y, MU[:, None], np.sqrt(error**2 + tau**2 / precision))
        return special.logsumexp(terms + 2 * log_precision - 2 * precision, axis=0)

    return Case(define, lambda: over_mean(of_groups))


def jointly_normal(rng, tau, error, spread, effects):
    """Effects with the covariance tau² spread, around a common mean, each measured once."""
    y = rng.multivariate_normal(np.zeros(len(spread)), tau**2 * spread)
    errors = error * rng.uniform(0.6, 1.4, y.size)
    y = rng.normal(y, errors)

    def define(pm):
        pm.Normal("y", effects(pm, pm.HalfNormal("tau")), errors, observed=y)

    return Case(define, lambda: with_prior(normal_likelihood(y, 1 + np.diag(errors**2), spread)))


def zero_sum(rng, tau, error):
    def effects(pm, scale):
        return pm.Normal("mu") + pm.ZeroSumNormal("theta", scale, shape=12)

    return jointly_normal(rng, tau, error, np.eye(12) - 1 / 12, effects)


def correlated(rng, tau, error):
    spread = 0.7 ** abs(np.arange(12)[:, None] - np.arange(12))

    def effects(pm, scale):
        return pm.MvNormal("theta", pm.Normal("mu") * np.ones(12), scale**2 * spread)

    return jointly_normal(rng, tau, error, spread, effects)


def walk(rng, tau, error):
    def effects(pm, scale):
        return pm.GaussianRandomWalk("theta", sigma=scale, init_dist=pm.Normal.dist(), shape=30)

    steps = np.arange(30)
    return jointly_normal(rng, tau / 2, error, np.minimum(steps[:, None], steps), effects)


def lkj(rng, tau, error):
    """Twelve pairs of effects around zero. The second one's sd is judged."""
    effects = rng.multivariate_normal([0, 0], tau**2 * np.array([[2, 0.5], [0.5, 1]]), 12)
    y = rng.normal(effects, error)

    def define(pm):
        factor, _, sds = pm.LKJCholeskyCov("factor", n=2, eta=2, sd_dist=pm.HalfNormal.dist())
        pm.Deterministic("tau", sds[1])
        pm.Normal("y", pm.MvNormal("theta", 0, chol=factor, shape=(12, 2)), error, observed=y)

    def exact():
        squares, terms = y.T @ y, []
        for sd, corr in itertools.product(OTHER_SCALE, np.linspace(-0.99, 0.99, 100)):
            first, second, both = sd**2 + error**2, TAU**2 + error**2, corr * sd * TAU
            det = first * second - both**2
            misfit = second * squares[0, 0] - 2 * both * squares[0, 1] + first * squares[1, 1]
            terms.append(np.log1p(-(corr**2)) - (sd**2 + len(y) * np.log(det) + misfit / det) / 2)
        return with_prior(special.logsumexp(terms, axis=0))

    return Case(define, exact)


def normal_cases(development):
    """The hierarchies of ``funnels.py``, and four more designs, each with two true scales."""
    data = hierarchies.DEVELOPMENT if development else hierarchies.CONFIRMATION
    cases = {
        name: Case(
            partial(hierarchies.hierarchy, y=y, errors=errors, centred=True),
            partial(hierarchies.exact_scale, y, errors),
        )
        for name, (y, errors) in data.items()
    }
    rng = np.random.default_rng(1 if development else 2)
    for make, tau in itertools.product((unequal_groups, nested, crossed, binomial), (0.2, 0.8)):
        cases[f"{make.__name__}, tau {tau}"] = make(rng, tau)
    return cases


def other_families(development):
    """Each with data that say little of any one effect, and with data that pin each down."""
    rng = np.random.default_rng(3 if development else 4)
    return {
        f"{make.__name__}, {data} data": make(rng, 0.5, error)
        for make in (log_normal, student, zero_sum, correlated, lkj, walk)
        for data, error in (("weak", 0.8), ("strong", 0.1))
    }
