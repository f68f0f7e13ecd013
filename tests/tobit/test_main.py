import subprocess
import sys


def test_the_demo_stops_by_its_rule_and_prints_labelled_tables():
    command = [sys.executable, "-m", "mcmc_tailse.tobit", "--rel-half-width", "0.1"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Precision reached." in done.stdout
    assert done.stdout.count("beta[kidsge6]") == 2
    assert "goal" in done.stderr
