import subprocess
import sys

import pytest


@pytest.mark.slow
def test_the_demo_stops_by_its_rule_and_prints_its_goal_and_one_table():
    command = [sys.executable, "-m", "mcmc_tailse.tobit", "--rel-half-width", "0.1"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Precision reached." in done.stdout
    assert done.stdout.count("beta[kidsge6]") == 1
    assert "±0.1 posterior sds" in done.stdout
    assert "goal" in done.stderr


def test_the_demo_refuses_to_calibrate_a_quantile_that_is_not_identified():
    command = [sys.executable, "-m", "mcmc_tailse.tobit", "--quantile", "0.1", "--calibrate"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "not identified" in done.stderr
