"""Stop a plain pm.sample when the rate is known to within 0.02."""

import pymc as pm

import mcmc_tailse as mt

if __name__ == "__main__":
    callback = mt.PyMCCallback(mt.FixedWidth(half_width={"rate": 0.02}), chains=4)
    with pm.Model():
        rate = pm.Gamma("rate", 2, 1)
        pm.Poisson("counts", rate, observed=[3, 7, 4, 6, 5])
        # The number of draws is only a budget. Give a core to each chain, or one core in all.
        idata = pm.sample(100_000, chains=4, cores=4, callback=callback, random_seed=1)
    print(callback.report)
