"""Models of many kinds, each with simulated data, as people write them for ``pm.sample``.

A definition fills the enclosing PyMC model, or returns a Bambi one.
"""

import datetime

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import expit

MODELS = {}
N = 80
_rng = np.random.default_rng(0)
X = _rng.normal(size=N)
Y = 1 + 0.5 * X + _rng.normal(size=N)
GROUP = np.arange(N) % 8
COUNTS = _rng.poisson(np.exp(0.8 + 0.4 * X))
EVENTS = _rng.binomial(1, expit(X))
GRADES = np.digitize(X + _rng.logistic(size=N), [-1, 0, 1.5])
TWO_HUMPS = _rng.normal(np.where(_rng.random(N) < 0.4, -3, 2))
TIMES = _rng.weibull(1.5, N) * np.exp(0.3 * X)
SERIES = np.cumsum(_rng.normal(0, 0.3, 40)) + _rng.normal(0, 0.3, 40)
PAIRS = _rng.multivariate_normal([0, 1], [[1, 0.5], [0.5, 2]], N)
SHARES = _rng.beta(6 * expit(X), 6 * expit(-X)).clip(0.001, 0.999)
FRAME = pd.DataFrame(
    {
        "x": X + 5,
        "y": Y,
        "group": pd.Categorical(GROUP),
        "year": pd.Series(pd.date_range("2001", periods=8, freq="YS")).dt.year.to_numpy()[GROUP],
        "count": COUNTS,
        "event": EVENTS,
        "grade": pd.Categorical(GRADES, ordered=True),
        "time": TIMES,
        "share": SHARES,
    }
)


def model(define):
    MODELS[define.__name__] = define
    return define


def line(name="b"):
    return pm.Normal("a", 0, 3) + pm.Normal(name, 0, 3) * X


@model
def normal_mixture():
    means = pm.Normal(
        "means", 0, 5, shape=2, transform=pm.distributions.transforms.ordered, initval=[-2, 2]
    )
    pm.NormalMixture("y", pm.Dirichlet("w", [2, 2]), means, pm.HalfNormal("sd"), observed=TWO_HUMPS)


@model
def latent_classes():
    member = pm.Bernoulli("member", pm.Beta("p", 2, 2), shape=12)
    pm.Normal("y", pm.Normal("gap", 2, 0.3) * member, 1, observed=Y[:12])


@model
def zero_inflated():
    pm.ZeroInflatedPoisson("y", pm.Beta("psi", 2, 2), pt.exp(line()), observed=COUNTS * EVENTS)


@model
def hurdle():
    pm.HurdleLogNormal("y", pm.Beta("psi", 2, 2), line(), 1, observed=TIMES * EVENTS)


@model
def ordered_logistic():
    cuts = pm.Normal(
        "cuts", 0, 3, shape=3, transform=pm.distributions.transforms.ordered, initval=[-1, 0, 1]
    )
    pm.OrderedLogistic("y", pm.Normal("b") * X, cuts, observed=GRADES)


@model
def censored():
    latent = pm.Normal.dist(line(), pm.HalfNormal("sd", 2))
    pm.Censored("y", latent, lower=0, upper=2.5, observed=Y.clip(0, 2.5))


@model
def truncated():
    whole = pm.Gamma.dist(pm.Gamma("shape", 3, 1), pm.Gamma("rate", 2, 1))
    pm.Truncated("y", whole, upper=2, observed=TIMES[TIMES < 2])


@model
def survival():
    life = pm.Weibull.dist(pm.Gamma("shape", 3, 2), pt.exp(line()))
    pm.Censored("y", life, lower=None, upper=1.5, observed=np.minimum(TIMES, 1.5))


def _kernel():
    return pm.HalfNormal("height") ** 2 * pm.gp.cov.Matern52(1, pm.Gamma("length", 6, 4))


@model
def marginal_process():
    process = pm.gp.Marginal(cov_func=_kernel())
    process.marginal_likelihood("y", X[:25, None], Y[:25], sigma=pm.Gamma("sd", 6, 6))


@model
def latent_process():
    f = pm.gp.Latent(cov_func=_kernel()).prior("f", X[:15, None])
    pm.Bernoulli("y", logit_p=f, observed=EVENTS[:15])


@model
def hilbert_process():
    f = pm.gp.HSGP(m=[12], c=2, cov_func=_kernel()).prior("f", X[:, None])
    pm.Normal("y", f, pm.HalfNormal("sd"), observed=Y)


@model
def autoregression():
    rho, start = pm.Normal("rho", 0, 0.5, shape=2), pm.Normal.dist(0, 3)
    pm.AR("y", rho, pm.HalfNormal("sd"), init_dist=start, constant=True, observed=SERIES)


@model
def local_level():
    pm.modelcontext(None).add_coord("day", pd.date_range("2020", periods=40, tz="UTC"))
    step, start = pm.Gamma("step", 4, 12), pm.Normal.dist(0, 2)
    level = pm.GaussianRandomWalk("level", sigma=step, init_dist=start, dims="day")
    pm.Normal("y", level, 0.3, observed=SERIES, dims="day")


@model
def garch():
    omega, alpha = pm.Gamma("omega", 2, 2), pm.Beta("alpha", 2, 6)
    pm.GARCH11("y", omega, alpha, 0.3, 1.0, observed=X)


@model
def smoothing_by_scan():
    weight = pm.Beta("weight", 2, 2)
    smooth, _ = pytensor.scan(
        lambda y, level, w: w * y + (1 - w) * level,
        pt.as_tensor(SERIES[:-1]),
        pt.zeros(()),
        [weight],
    )
    pm.Normal("y", pm.Deterministic("smooth", smooth), pm.HalfNormal("sd"), observed=SERIES[1:])


@model
def imputed_predictor():
    x = pm.Normal("x", pm.Normal("centre"), 1, observed=np.where(np.arange(N) < 6, np.nan, X))
    pm.Normal("y", pm.Normal("a") + pm.Normal("b") * x, 1, observed=Y)


@model
def imputed_counts():
    pm.Poisson("y", pm.Gamma("rate", 2, 1), observed=np.ma.masked_where(np.arange(N) < 3, COUNTS))


@model
def correlated_pairs():
    factor, *_ = pm.LKJCholeskyCov("factor", 2, 2, pm.Exponential.dist(1, shape=2))
    pm.MvNormal("y", pm.Normal("mean", 0, 3, shape=2), chol=factor, observed=PAIRS)


@model
def zero_sum_by_year():
    pm.modelcontext(None).add_coord("year", np.unique(FRAME["year"]))  # int32
    effect = pm.ZeroSumNormal("effect", pm.HalfNormal("tau"), dims="year")
    pm.Normal("y", line() + effect[GROUP], 1, observed=Y)


@model
def labels_of_every_type():
    coords = {
        "date": [datetime.date(2020, 1, day) for day in (1, 2)],
        "flag": [False, True],
        "dose": np.array([0.5, 1.5], "float32"),
        "month": pd.period_range("2020-01", periods=2, freq="M"),
        "band": pd.interval_range(0, 2),
        "mixed": [1, "two"],
        "with, comma": ["a", "b"],
    }
    pm.modelcontext(None).add_coords(coords)
    for place, dim in enumerate(coords):
        pm.Normal(f"x{place}", dims=dim)


@model
def named_dimensions():
    import pymc.dims as pmd

    pm.modelcontext(None).add_coords({"group": list("abcdefgh"), "row": range(N)})
    group = pmd.Data("group_of", GROUP, dims="row")
    effect = pmd.Normal("effect", pmd.Normal("mu"), pmd.HalfNormal("tau"), dims="group")
    pmd.Normal("y", effect.isel(group=group), 1, observed=pmd.as_xtensor(Y, dims=("row",)))


@model
def named_and_non_centred():
    import pymc.dims as pmd

    pm.modelcontext(None).add_coords({"group": list("abcdefgh"), "repeat": range(10)})
    z = pmd.Normal("z", dims="group")
    effect = pmd.Deterministic("effect", pmd.Normal("mu") + pmd.HalfNormal("tau") * z)
    seen = pmd.as_xtensor(Y.reshape(10, 8), dims=("repeat", "group"))
    pmd.Normal("y", effect, 1, observed=seen)


@model
def change_point():
    when = pm.DiscreteUniform("when", 0, 19)
    rate = pt.switch(np.arange(20) < when, pm.Exponential("early", 1), pm.Exponential("late", 1))
    pm.Poisson("y", rate, observed=COUNTS[:20] + 4 * (np.arange(20) > 11))


@model
def whole_numbers_derived():
    x = pm.Normal("x", shape=3)
    pm.Deterministic("positive", x > 0)
    pm.Deterministic("largest", pt.argmax(x))
    pm.Deterministic("single", x.astype("float32"))


@model
def custom_density():
    def logp(value, centre):
        return -pt.log(pt.cosh(value - centre))

    pm.CustomDist("y", line(), logp=logp, observed=Y)


@model
def flat_around_the_start():
    x = pm.Flat("x")
    pm.Potential("walls", -(pt.maximum(abs(x) - 3, 0) ** 2))


@model
def uniform_only_data():
    x = pm.Data("x", X)
    pm.Normal("y", pm.Uniform("b", -3, 3) * x, 1, observed=pm.Data("seen", Y), shape=x.shape)


@model
def nested_models():
    with pm.Model("left"):
        left = pm.Normal("x")
    with pm.Model("right"):
        pm.Normal("y", left + pm.Normal("x"), 1, observed=Y[:5])


@model
def empty_variable():
    pm.Normal("y", line() + pm.Normal("none", shape=0).sum(), 1, observed=Y)


@model
def angles():
    pm.VonMises("y", pm.VonMises("direction", 0, 1), pm.Gamma("kappa", 2, 1), observed=X / 2)


@model
def multinomial():
    pm.Multinomial("y", N, pm.Dirichlet("p", np.ones(4)), observed=np.bincount(GRADES))


@model
def spatial():
    ring = np.roll(np.eye(8, dtype=int), 1, 0) + np.roll(np.eye(8, dtype=int), -1, 0)
    effect = pm.ICAR("effect", W=ring)
    pm.Poisson("y", pt.exp(pm.Normal("a") + 0.3 * effect[GROUP]), observed=COUNTS)


def _by_bambi(name, formula, family, **options):
    def define():
        import bambi

        return bambi.Model(bambi.Formula(*formula.split(";")), FRAME, family=family, **options)

    MODELS[f"bambi_{name}"] = define


_by_bambi("slopes", "y ~ scale(x) + (scale(x)|year)", "gaussian")
_by_bambi("robust", "y ~ x", "t")
_by_bambi("logistic", "event ~ x + (1|group)", "bernoulli")
_by_bambi("counts", "count ~ x + group", "negativebinomial")
_by_bambi("ordinal", "grade ~ x", "cumulative")
_by_bambi("categorical", "grade ~ x", "categorical")
_by_bambi("shares", "share ~ bs(x, df=4)", "beta")
_by_bambi("gamma", "time ~ x", "gamma", link="log")
_by_bambi("varying_spread", "y ~ x; sigma ~ x", "gaussian")
