"""Bayesian tobit quantile regression, and the Mroz labour data."""

from mcmc_tailse.tobit._data import load_mroz
from mcmc_tailse.tobit._gibbs import TobitQuantileGibbs

__all__ = ["TobitQuantileGibbs", "load_mroz"]
