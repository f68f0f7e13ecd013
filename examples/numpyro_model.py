"""Sample a NumPyro model until its means are precise. Needs the ``numpyro`` extra."""

import jax
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS

import mcmc_tailse as mt


def model(counts):
    rate = numpyro.sample("rate", dist.Gamma(2, 1))
    numpyro.sample("counts", dist.Poisson(rate), obs=counts)


# The rule sets the length, so num_samples is not used.
mcmc = MCMC(NUTS(model), num_warmup=500, num_samples=1, num_chains=4, chain_method="sequential")
rule = mt.FixedWidth(rel_half_width=0.05)
idata, report = mt.sample_numpyro(mcmc, jax.random.key(1), rule, args=(np.array([3, 7, 4]),))
print(report)
