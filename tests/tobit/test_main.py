import subprocess
import sys


def test_the_demo_stops_by_its_rule_and_prints_its_goal_and_one_table():
    command = [sys.executable, "-m", "mcmc_tailse.tobit", "--rel-half-width", "0.1"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Precision reached." in done.stdout
    assert done.stdout.count("beta[kidsge6]") == 1
    assert "±0.1 posterior sds" in done.stdout
    assert "goal" in done.stderr
