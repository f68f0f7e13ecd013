import math

import numpy as np
import pytest

import mcmc_tailse as mt
from mcmc_tailse._variance.kernels import KERNELS
from tests.helpers import autocovariances, r_draws, r_value, two_sided


@pytest.mark.parametrize("name", KERNELS)
def test_constants_follow_from_the_function(name):
    kernel = KERNELS[name]
    weights = kernel.weights(np.array(10_000.0), 500_000)
    assert np.trapezoid(weights**2, dx=1e-4) == pytest.approx(kernel.square_integral, rel=1e-4)
    if kernel.order < math.inf:
        assert (weights[1] - 1) / 1e-4**kernel.order == pytest.approx(kernel.curvature, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["Bartlett", "Parzen", "Quadratic Spectral", "Tukey-Hanning", "Truncated"]
)
def test_unadjusted_estimates_match_sandwich(name):
    estimator = mt.TailPostcolored(None, name.lower().replace(" ", "_").replace("-", "_"), 25)
    expected = r_value(f"{name} kernel, bandwidth 25")
    assert mt.long_run_variance(r_draws()[:, 1], estimator) == pytest.approx(expected, rel=1e-8)


def test_a_users_kernel_gets_its_own_plug_in_bandwidth():
    x = r_draws()[:, 1]
    kernel = mt.Kernel(lambda t: 1 - t**2, order=2, curvature=-1, square_integral=8 / 15)
    found = mt.long_run_variance(x, mt.TailPostcolored(None, kernel, "andrews"), details=True)
    gamma, k = autocovariances(x), np.arange(x.size)
    phi = gamma[1] / gamma[0]
    ratio = two_sided(k**2 * phi**k) / two_sided(phi**k)
    bandwidth = math.ceil((ratio**2 * x.size * 15 / 8) ** 0.2)
    assert found.bandwidth == bandwidth
    assert found.value == pytest.approx(two_sided(np.maximum(1 - (k / bandwidth) ** 2, 0) * gamma))


def test_a_function_that_is_not_one_at_zero_is_refused():
    with pytest.raises(ValueError, match=r"K\(0\) must be 1"):
        mt.Kernel(lambda t: t, 1, -1, 1 / 3)
