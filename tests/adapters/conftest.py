import numpy as np
import pymc as pm
import pytest


@pytest.fixture(scope="session")
def model():
    """A conjugate model: the rates have gamma posteriors, Gamma(5, 2) and Gamma(9, 2)."""
    with pm.Model(coords={"site": ["north", "south"]}) as built:
        rate = pm.Gamma("rate", 2, 1, dims="site")
        pm.Deterministic("total", rate.sum())
        pm.Poisson("y", rate, observed=np.array([3, 7]), dims="site")
    return built
