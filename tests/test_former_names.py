"""What each release pickled loads, in a process that has imported nothing of ours."""

import pickle
import subprocess
import sys

import pandas as pd
import pytest

import mcmc_tailse as mt
from tests.helpers import REFERENCE
from tests.pickled import DRAWS, objects

PICKLES = sorted((REFERENCE / "pickles").iterdir())


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_rules_reports_and_functions_load_and_work(path):
    old = pickle.loads(path.read_bytes())
    assert old["sample_pymc"] is mt.sample_pymc
    assert old["rule"].check(DRAWS).met
    assert str(old["volume"].check(DRAWS)) == str(mt.FixedVolume(epsilon=0.2).check(DRAWS))
    assert (old["met"].met, old["unmet"].met) == (True, False)
    for report in (old["met"], old["unmet"], pickle.loads(pickle.dumps(old["unmet"]))):
        assert report.history["draws"].tolist() == [250]
        assert "4 chains of 250 draws" in str(report)
        assert "mu" in report._repr_html_()
        assert ("This goal was met" in report.methods()) == report.met


def test_the_latest_release_prints_as_it_did():
    old, new = pickle.loads(PICKLES[3].read_bytes()), objects()
    assert old["sample"] is mt.sample
    assert str(old["table"]) == str(new["table"])
    assert old["table"].cautions == new["table"].cautions != ()
    for name in ("met", "unmet"):
        assert (str(old[name]), old[name].notes) == (str(new[name]), new[name].notes)
        assert old[name].methods() == new[name].methods()
        pd.testing.assert_frame_equal(old[name].table, new[name].table)


def test_a_module_that_is_gone_is_found_before_the_package_is_imported():
    code = r"import pickle; print(pickle.loads(b'cmcmc_tailse._stopping.ending\nEnd\n(I2\ntR.'))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "End.GAVE_UP"
