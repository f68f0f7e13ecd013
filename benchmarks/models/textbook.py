"""Multilevel models as their textbooks write them, for the data sets of stan-dev/posteriordb.

The seeds, surgical and rats models follow the BUGS examples, with their vague priors. Those of
radon and the pilots follow Gelman and Hill (2007).
"""

import numpy as np

COUNTIES = 85


def vague_scale(pm, name):
    return pm.Deterministic(name, pm.Gamma(f"{name}_precision", 0.001, 0.001) ** -0.5)


def eight_schools(pm, data):
    theta = pm.Normal("theta", pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5), shape=data["J"])
    pm.Normal("y", theta, data["sigma"], observed=data["y"])


def by_county(pm, name, data):
    mean, scale = pm.Normal(f"mu_{name}", 0, 10), pm.HalfNormal(f"sigma_{name}")
    return pm.Normal(name, mean, scale, shape=COUNTIES)[data["county_idx"] - 1]


def radon(pm, data, intercept, slope):
    mean = intercept + slope * data["floor_measure"]
    pm.Normal("y", mean, pm.HalfNormal("sigma_y"), observed=data["log_radon"])


def radon_intercepts(pm, data):
    radon(pm, data, by_county(pm, "alpha", data), pm.Normal("beta", 0, 10))


def radon_slopes(pm, data):
    radon(pm, data, pm.Normal("alpha", 0, 10), by_county(pm, "beta", data))


def radon_both(pm, data):
    radon(pm, data, by_county(pm, "alpha", data), by_county(pm, "beta", data))


def radon_correlated(pm, data):
    factor, *_ = pm.LKJCholeskyCov("factor", n=2, eta=2, sd_dist=pm.Exponential.dist(1))
    shape = (COUNTIES, 2)
    effects = pm.MvNormal("effects", pm.Normal("mu", 0, 10, shape=2), chol=factor, shape=shape)
    radon(pm, data, effects[data["county_idx"] - 1, 0], effects[data["county_idx"] - 1, 1])


def seeds(pm, data):
    precision = pm.Gamma("precision", 0.001, 0.001)
    design = np.c_[np.ones(data["I"]), data["x1"], data["x2"], data["x1"] * data["x2"]]
    plates = pm.Normal("plates", 0, tau=precision, shape=data["I"])
    logit = design @ pm.Normal("alpha", 0, 1000, shape=4) + plates
    pm.Binomial("y", data["N"], logit_p=logit, observed=data["n"])


def surgical(pm, data):
    b = pm.Normal("b", pm.Normal("mu", 0, 1000), vague_scale(pm, "sigma"), shape=data["N"])
    pm.Binomial("y", data["n"], logit_p=b, observed=data["r"])


def rats(pm, data):
    alpha, beta = (
        pm.Normal(name, pm.Normal(f"mu_{name}", 0, 1000), vague_scale(pm, f"sd_{name}"), shape=30)
        for name in ("alpha", "beta")
    )
    mean = alpha[data["rat"] - 1] + beta[data["rat"] - 1] * (data["x"] - data["xbar"])
    pm.Normal("y", mean, vague_scale(pm, "sd_y"), observed=data["y"])


def pilots(pm, data):
    """Each of the two crossed sets has a mean of its own, and the data tell only their sum."""
    a, b = (
        pm.Normal(name, 10 * pm.Normal(f"mu_{name}"), pm.Uniform(f"sd_{name}", 0, 100), shape=size)
        for name, size in (("a", data["n_groups"]), ("b", data["n_scenarios"]))
    )
    mean = a[data["group_id"] - 1] + b[data["scenario_id"] - 1]
    pm.Normal("y", mean, pm.Uniform("sd_y", 0, 100), observed=data["y"])


def pilots_with_one_mean(pm, data):
    a, b = (
        pm.Normal(name, 0, pm.Uniform(f"sd_{name}", 0, 100), shape=size)
        for name, size in (("a", data["n_groups"]), ("b", data["n_scenarios"]))
    )
    mean = pm.Normal("mu", 0, 10) + a[data["group_id"] - 1] + b[data["scenario_id"] - 1]
    pm.Normal("y", mean, pm.Uniform("sd_y", 0, 100), observed=data["y"])


# Each model, with the name of its data set.
MODELS = {
    eight_schools: "eight_schools",
    **dict.fromkeys((radon_intercepts, radon_slopes, radon_both, radon_correlated), "radon_mn"),
    seeds: "seeds_data",
    surgical: "surgical_data",
    rats: "rats_data",
    pilots: "pilots",
    pilots_with_one_mean: "pilots",
}
