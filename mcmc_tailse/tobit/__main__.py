"""Fit the Mroz study, and stop when the estimates are precise enough."""

import argparse

import mcmc_tailse as mt
from mcmc_tailse.tobit import TobitQuantileGibbs, load_mroz


def main() -> int:
    """Run the example. The exit status is 0 if the rule was met."""
    parser = argparse.ArgumentParser("python -m mcmc_tailse.tobit", description=__doc__)
    parser.add_argument("--quantile", type=float, default=0.5, help="default: the median")
    parser.add_argument(
        "--rel-half-width", type=float, default=0.02, help="in posterior sds (default: 0.02)"
    )
    parser.add_argument("--calibrate", action="store_true", help="give confidence intervals")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    try:
        rule = mt.FixedWidth(rel_half_width=arguments.rel_half_width)
        gibbs = TobitQuantileGibbs(*load_mroz(), quantile=arguments.quantile, seed=arguments.seed)
    except ValueError as error:
        parser.error(str(error))

    print(f"Hours worked by 753 married women (Mroz 1987), quantile {arguments.quantile:g}")
    goal = f"±{arguments.rel_half_width:g} posterior sds"
    print(f"Goal: every posterior mean to within {goal}, with 95% confidence", flush=True)
    try:
        _, report = gibbs.sample_until(rule, calibrate=arguments.calibrate)
    except ValueError as error:
        parser.error(str(error))
    print(f"\n{report}")
    return 0 if report.met else 1


if __name__ == "__main__":
    raise SystemExit(main())
