import os
import signal
import time

import numpy as np
import nutpie
import pymc as pm
import pytest
from numpy.testing import assert_array_equal

import mcmc_tailse as mt
from mcmc_tailse._adapters.pymc import nutpie as adapter
from mcmc_tailse._adapters.pymc.relay import TICKET, Relay, can_relay
from tests.adapters.helpers import NEVER, SIGNALLING_RULE, assert_same_draws, start_script

OPTIONS = {"nuts_sampler": "nutpie", "tune": 60, "chains": 3, "random_seed": 1, "quiet": True}


@pytest.fixture(scope="module")
def wide():
    with pm.Model() as model:
        x = pm.Normal("x", pm.Data("centre", 1.0), 1, shape=(2, 3)) * pm.Gamma("scale", 9, 9)
        pm.Deterministic("grid", x[..., None] + np.arange(100))
    return model


@pytest.fixture
def relays(monkeypatch):
    made = []
    monkeypatch.setattr(adapter, "Relay", lambda *given: made.append(Relay(*given)) or made[-1])
    return made


@pytest.mark.parametrize("discard", [True, False])
def test_relayed_draws_are_those_that_nutpie_would_have_kept(wide, discard, relays, monkeypatch):
    def run_and_resume():
        options = OPTIONS | {"model": wide, "discard_tuned_samples": discard}
        first, _ = mt.sample_pymc(NEVER, max_draws=300, **options)
        return mt.sample_pymc(NEVER, max_draws=700, resume=first, **options)[0]

    relayed = run_and_resume()
    assert [len(relay._rows) for relay in relays] == [0] * 4  # One, and then one for each chain.
    monkeypatch.setattr(adapter, "_NARROWEST_RELAYED", np.inf)
    plain = run_and_resume()
    assert len(relays) == 4
    assert_same_draws(relayed, plain)
    assert_array_equal(relayed.sample_stats["energy"], plain.sample_stats["energy"])
    if not discard:
        assert_array_equal(relayed.warmup_posterior["grid"], plain.warmup_posterior["grid"])


def test_no_chain_runs_far_past_the_stop(wide, monkeypatch):
    # Once released, the chains run on until nutpie has been stopped, which may take any time.
    allow, furthest = Relay.allow, []

    def note_release(relay, steps):
        if steps == np.inf:
            furthest.append(max(relay._steps.values()))
        allow(relay, steps)

    monkeypatch.setattr(Relay, "allow", note_release)
    _, report = mt.sample_pymc(mt.FixedWidth(rel_half_width=0.1), model=wide, **OPTIONS)
    assert report.met
    assert 0 <= furthest[0] - OPTIONS["tune"] - report.draws < 20


def test_chains_wait_at_the_step_that_is_allowed(wide):
    compiled = nutpie.compile_pymc_model(wide)
    assert can_relay(compiled)
    relay = Relay(compiled, 2)
    layout = {"draws": 10_000, "chains": 2, "cores": 2, "seed": 1, "progress_bar": False}
    sampler = nutpie.sample(relay.model(), blocking=False, return_raw_trace=True, **layout)
    for steps in (5, 30):
        relay.allow(steps)
        assert relay.wait(60)
        time.sleep(0.1)
        tables, _ = sampler.inspect().get_arrow_trace()
        # A busy machine may outlast a hold or two.
        assert all(steps <= table.num_rows < steps + 10 for table in tables)
    values = relay.redeem(tables[0].column(TICKET).to_numpy())
    assert np.allclose(values["grid"][..., 0], values["x"] * values["scale"][:, None, None])
    sampler.cancel()  # It must return, although the chains are held.


SCRIPT = """
import numpy as np, pymc as pm
with pm.Model():
    x = pm.Normal("x", pm.Data("centre", 1.0), 1, shape=(2, 3)) * pm.Gamma("scale", 9, 9)
    pm.Deterministic("grid", x[..., None] + np.arange(100))
    idata, report = mt.sample_pymc(rule, checkpoint="run", checkpoint_seconds=0.1, **{options})
np.save("grid.npy", idata.posterior["grid"])
print(report.reason)
"""


@pytest.mark.filterwarnings("ignore:The chains have")  # Some were ahead when the signal came.
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill"])
def test_a_relayed_run_that_is_cut_short_keeps_its_draws_and_goes_on(wide, sent, relays, tmp_path):
    process = start_script(tmp_path, SIGNALLING_RULE + SCRIPT.format(options=OPTIONS))
    folder = tmp_path / "run"
    while not (folder / "000002.zip").exists():
        assert process.poll() is None
        time.sleep(0.02)
    os.killpg(process.pid, sent)
    printed, _ = process.communicate(timeout=120)
    before = mt.read_draws(folder)["grid"].to_numpy()
    if sent == signal.SIGINT:
        assert "interrupted" in printed
        assert_array_equal(np.load(tmp_path / "grid.npy"), before)

    length = before.shape[1]
    options = OPTIONS | {"model": wide, "checkpoint": folder, "max_draws": length + 200}
    posterior = mt.sample_pymc(NEVER, **options)[0].posterior
    assert relays
    assert posterior.sizes["draw"] == length + 200
    assert_array_equal(posterior["grid"][:, :length], before)
    assert np.allclose(posterior["grid"][..., 0], posterior["x"] * posterior["scale"])
