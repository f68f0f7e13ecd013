import subprocess
import sys

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("missing", "call", "extra"),
    [
        ("pymc", "mt.sample_pymc(rule)", "pymc"),
        ("pymc", "mt.PyMCCallback(rule)", "pymc"),
        ("emcee", "mt.sample_emcee(None, None, rule)", "emcee"),
        ("matplotlib", "mt.plots.plot_running_mean(range(99))", "plot"),
    ],
)
def test_a_missing_extra_says_what_to_install(missing, call, extra):
    code = (
        f"import sys; sys.modules[{missing!r}] = sys.modules['cloudpickle'] = None; "
        f"import mcmc_tailse as mt; rule = mt.FixedWidth(min_ess=1); {call}"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    # The command must work without a source folder.
    assert f"the {extra!r} extra" in (message := done.stderr.splitlines()[-1])
    assert f"'{missing}" in message.partition("run: pip install ")[2]
