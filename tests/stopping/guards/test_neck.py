"""After a first attempt has shown a funnel, the second must show that it copes with the neck."""

import json

import numpy as np
import pytest
import xarray as xr

import mcmc_tailse as mt

RULE = mt.FixedWidth(rel_half_width=0.1)


def second_attempt(length, neck=("tau", True), divergences=0, accepted_in_the_neck=0.99):
    tau = np.random.default_rng(1).gamma(4, size=(4, length))
    accepted = np.where(tau < np.quantile(tau, 0.005), accepted_in_the_neck, 0.99)
    diverging = np.arange(tau.size).reshape(tau.shape) < divergences
    dims, repairs = ("chain", "draw"), {"told": ["It was tuned."], "retuned": True, "neck": neck}
    stats = {"diverging": (dims, diverging), "acceptance_rate": (dims, accepted)}
    return xr.Dataset({"tau": (dims, tau)}, stats, {"tailse_repairs": json.dumps(repairs)})


def test_silence_must_be_long():
    short = RULE.check(second_attempt(2000))
    assert (short.met, short.hopeless, short.projected_draws) == (False, False, 10_000)
    assert RULE.check(second_attempt(10_000)).met


@pytest.mark.parametrize(
    ("signs", "told"),
    [({"divergences": 1}, "still had 1 divergence"), ({"accepted_in_the_neck": 0.6}, "only 60%")],
)
def test_a_faint_sign_ends_the_run_only_after_a_funnel(signs, told):
    report = RULE.check(second_attempt(10_000, **signs))
    assert report.hopeless
    assert told in report.notes[0]
    assert RULE.check(second_attempt(2000, neck=None, **signs)).met
    allowing = mt.FixedWidth(rel_half_width=0.1, refuse_divergent=False)
    assert allowing.check(second_attempt(2000, **signs)).met
