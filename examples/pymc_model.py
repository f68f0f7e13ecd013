"""Sample a PyMC model until every mean is known to within 0.05 posterior sds."""

import numpy as np
import pymc as pm

import mcmc_tailse as mt

if __name__ == "__main__":
    heights = np.random.default_rng(1).normal(170, 8, size=40)
    with pm.Model():
        mu = pm.Normal("mu", 160, 30)
        sigma = pm.HalfNormal("sigma", 20)
        pm.Normal("heights", mu, sigma, observed=heights)
        idata, report = mt.sample(mt.FixedWidth(rel_half_width=0.05), random_seed=1)
    print(mt.summary(idata).round(3).to_string())
    print(report)
