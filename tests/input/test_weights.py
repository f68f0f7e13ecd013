import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mcmc_tailse as mt

RNG = np.random.default_rng(1)
X = RNG.normal(size=(2, 600))
RULE = mt.FixedWidth(rel_half_width=0.2)


def table(name, weights):
    keys = {"iteration": np.tile(np.arange(600), 2), "chain": np.repeat([1, 2], 600)}
    return pd.DataFrame(keys | {"x": X.ravel(), name: weights.ravel()})


@pytest.mark.parametrize(("name", "saved"), [("weight", True), ("w", True), ("weight", False)])
@pytest.mark.parametrize("axis", [1, None])
def test_weights_that_sum_to_one_in_each_chain_or_in_all(tmp_path, name, saved, axis):
    data = table(name, np.exp(X) / np.exp(X).sum(axis=axis, keepdims=True))
    if saved:
        data.to_csv(tmp_path / "smc.csv", index=False)
        data = tmp_path / "smc.csv"
    with pytest.warns(mt.DrawsWarning, match=f"'{name}' looks like weights"):
        assert "importance weights" in RULE.check(data).reason


def test_a_parameter_that_is_called_weight_stays_one():
    assert RULE.check(table("weight", RNG.beta(2, 5, X.shape))).met
    assert "importance" not in RULE.check({"weight": np.clip(X, 0, 1)}).reason


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_repeat_counts_beyond_a_ulimit_are_refused(tmp_path):
    pd.DataFrame({"n": [10**7] * 3, "x": X[0, :3]}).to_csv(tmp_path / "r.csv", index=False)
    done = subprocess.run(
        [sys.executable, "-m", "mcmc_tailse", "check", tmp_path / "r.csv", "--weights", "n"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "Repeating the rows by their weights, 30,000,000 times in all, needs" in done.stderr


@pytest.mark.parametrize(
    ("name", "weights", "cause"),
    [
        ("log_weight", X - 400, "importance weights"),
        ("weight", np.random.default_rng(2).geometric(0.3, X.shape), "repeat counts"),
        ("weight", np.random.default_rng(2).geometric(0.02, X.shape), "repeat counts"),
    ],
)
def test_weights_that_sum_to_anything_are_doubted_in_a_frame(name, weights, cause):
    with pytest.warns(mt.DrawsWarning):
        assert cause in RULE.check(table(name, weights)).reason
