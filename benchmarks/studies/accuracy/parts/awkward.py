"""The rule on badly behaved draws, and its false alarms. ``calibration.py`` runs this."""

import numpy as np
from scipy import special, stats

import mcmc_tailse as mt
from benchmarks.common import PLAIN, ar1, coverage, stop
from benchmarks.models import samplers
from benchmarks.models.posteriors import long_run

BUDGET = 20_000
NAMED = {"rel_half_width": 0.1, "var_names": "x"}


def with_law(quantile_function, phi):
    return lambda rng, _: quantile_function(special.ndtr(ar1(rng, phi, 4, BUDGET)))


def interpolated(law):
    """A law's quantile function, from a table, since SciPy's is slow for some."""
    z = np.linspace(-7, 7, 14_001)
    table = np.where(z < 0, law.ppf(special.ndtr(z)), law.isf(special.ndtr(-z)))
    return lambda u: np.interp(special.ndtri(u), z, table)


def by_metropolis(log_density, step, length=BUDGET):
    def simulate(rng, _):
        return np.array(
            [samplers.metropolis(rng, log_density, 1, step, length)[:, 0] for _ in "1234"]
        )

    return simulate


def by_nuts(name, runs={}):  # noqa: B006
    def simulate(_, share):
        if name not in runs:
            runs[name] = long_run("No means")[name].values
        start = int(share * (runs[name].shape[1] - BUDGET))
        return runs[name][:, start : start + BUDGET]

    return simulate


LAWS = {
    "Cauchy": stats.cauchy.ppf,
    "half-Cauchy": stats.halfcauchy.ppf,
    "inverse gamma(1)": lambda u: -1 / np.log(u),
    "inverse gamma(1.5)": interpolated(stats.invgamma(1.5)),
    "t(5)": interpolated(stats.t(5)),
    "lognormal(1)": lambda u: np.exp(special.ndtri(u)),
    "gamma(0.4)": interpolated(stats.gamma(0.4)),
    "5% event": lambda u: 1.0 * (u < 0.05),
}
TAILS = {f"{law}, AR {phi}": with_law(f, phi) for law, f in LAWS.items() for phi in (0, 0.8)} | {
    "Cauchy, Metropolis": by_metropolis(samplers.cauchy, 4.0),
    "Cauchy, NUTS": by_nuts("Cauchy"),
    "half-Cauchy, NUTS": by_nuts("half-Cauchy"),
}


def heavy_tails(name, seed, replications):
    """How often a named mean is certified, with the guard and without."""
    rng, outcomes = np.random.default_rng([seed, list(TAILS).index(name)]), []
    for share in np.linspace(0, 1, replications * 2 // 5):
        run = {"x": TAILS[name](rng, share)}
        ours, plain = (stop(mt.FixedWidth(**NAMED, **off), run) for off in ({}, PLAIN))
        outcomes.append((ours.met, plain.met, ours.hopeless, ours.draws, plain.draws))
    met, plain_met, gave_up, draws, plain_draws = np.mean(outcomes, axis=0)
    row = {"met": 100 * met, "met_unguarded": 100 * plain_met, "gave_up": 100 * gave_up}
    return [{"law": name, "replications": len(outcomes), **row, "draws_ratio": draws / plain_draws}]


# The fast part's coefficient, the slow part's, and the slow part's share of the variance.
FAINT = {"90% AR 0.3, 10% AR 0.98": (0.3, 0.98, 0.1), "98% noise, 2% AR 0.99": (0, 0.99, 0.02)}
BESIDE = {
    "nothing": lambda rng, slow: {},
    "the slow part": lambda rng, slow: {"s": slow},
    "exp(3 slow part)": lambda rng, slow: {"s": np.exp(3 * slow)},
    "it, and 20 unrelated": lambda rng, slow: {
        "s": np.dstack([slow, *(ar1(rng, 0.99, *slow.shape) for _ in range(20))])
    },
}
SLOW = [(name, beside, 4) for name in FAINT for beside in BESIDE]
SLOW += [(name, "the slow part", 1) for name in FAINT]
SLOW += [(f"{count} unrelated targets", "", 4) for count in (1, 50)]


def slow_parts(case, seed, replications):
    """Stopped coverage of a target, by what is recorded beside it."""
    name, beside, chains = case
    rng, outcomes = np.random.default_rng([seed, SLOW.index(case)]), []
    length = 24_000 // chains
    for _ in range(replications if name in FAINT else replications // 5):
        if name in FAINT:
            fast, phi, share = FAINT[name]
            slow = ar1(rng, phi, chains, length)
            x = (1 - share) ** 0.5 * ar1(rng, fast, chains, length) + share**0.5 * slow
            run = {"x": x} | BESIDE[beside](rng, slow)
        else:
            x = np.dstack([ar1(rng, 0.5, 4, 2000) for _ in range(int(name.split()[0]))])
            run = {"x": x, "s": ar1(rng, 0.999, 4, 2000)}
        ours, plain = (stop(mt.FixedWidth(**NAMED, **off), run) for off in ({}, PLAIN))
        row = ours.table.iloc[0]
        outcomes.append((abs(row["estimate"]) <= row["half_width"], ours.draws, plain.draws))
    hits, draws, plain_draws = np.transpose(outcomes)
    row = dict(zip(("coverage", "coverage_error"), coverage(hits), strict=True))
    labels = {"target": name, "recorded": beside or "AR 0.999", "chains": chains}
    return [labels | row | {"draws_ratio": draws.mean() / plain_draws.mean()}]


def one_nan(rng, _):
    x = ar1(rng, 0.99, 4, BUDGET)
    x[rng.integers(4), rng.integers(1000)] = np.nan
    return x


def label_switched(rng, _):
    """Two of the real mixture's chains as they are, and two with their labels swapped."""
    mu = np.sort(long_run("Mixture")["mu"].values)
    return np.concatenate([mu[:2], mu[2:, :, ::-1]])[..., 0]


ENDINGS = {
    "One NaN draw": one_nan,
    "Separate modes, AR 0.95": lambda rng, _: ar1(rng, 0.95, 4, BUDGET) + np.c_[[0, 0, 0, 5]],
    "Label-switched mixture, NUTS": label_switched,
    "Healthy: AR 0.999": lambda rng, _: ar1(rng, 0.999, 4, BUDGET),
    "Healthy: AR 0.9999": lambda rng, _: ar1(rng, 0.9999, 4, BUDGET),
    "Healthy: AR 0.9999, two chains": lambda rng, _: ar1(rng, 0.9999, 2, BUDGET),
    "Healthy: noise and AR 0.9995": lambda rng, _: (
        ar1(rng, 0, 4, BUDGET) + ar1(rng, 0.9995, 4, BUDGET)
    ),
    "Healthy: lognormal(1), AR 0.998": lambda rng, _: np.exp(ar1(rng, 0.998, 4, BUDGET)),
    "Healthy: lognormal(1.5), AR 0.8": lambda rng, _: np.exp(1.5 * ar1(rng, 0.8, 4, BUDGET)),
    "Healthy: Metropolis, far modes": by_metropolis(samplers.far_modes, 1.5),
}


def giving_up(name, seed, replications):
    """How often, and how soon, a run is called hopeless."""
    rng = np.random.default_rng([seed, list(ENDINGS).index(name)])
    count = 1 if "NUTS" in name else replications * 2 // 5
    reports = [stop(mt.FixedWidth(**NAMED), {"x": ENDINGS[name](rng, 0)}) for _ in range(count)]
    ended = [report.draws for report in reports if report.hopeless]
    row = {"gave_up": 100 * len(ended) / count, "most_draws": max(ended, default=np.nan)}
    return [{"run": name, "replications": count, **row}]
