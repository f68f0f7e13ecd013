"""Accuracy and stopping on one real posterior. ``calibration.py`` runs this."""

import warnings

import numpy as np
from scipy import stats

import mcmc_tailse as mt
from benchmarks.common import stop
from benchmarks.models.chains import measure
from benchmarks.models.posteriors import build, horseshoe, long_run

Z = stats.norm.ppf(0.975)
LAYOUTS = [(4, 250), (4, 1000), (40, 100)]
BUDGET = 20_000
RULES = {
    "default": {},
    "simultaneous": {"simultaneous": True},
}


def load(name):
    """Return the run's variables, and the flat (chain, draw, parameter) draws of all but lp."""
    run = {key: variable.values for key, variable in long_run(name).items()}
    parts = [values.reshape(*values.shape[:2], -1) for key, values in run.items() if key != "lp"]
    return run, np.concatenate(parts, axis=2)


def fixed_posterior(name, seed, replications):
    """Our error and ArviZ's at fixed lengths, over all of a posterior's parameters."""
    _, flat = load(name)
    truths = [measure(flat[..., i].ravel()) for i in range(flat.shape[2])]
    mean, variance = np.transpose([(truth.mean, truth.variance) for truth in truths])
    rows = []
    for chains, draws in LAYOUTS:
        # Each replication's chains are stretches of the long run that lie far apart.
        parts = flat.reshape(chains, -1, flat.shape[2])
        count = min(replications, parts.shape[1] // draws)
        x = parts[:, : count * draws].reshape(chains, count, draws, -1).transpose(0, 2, 1, 3)
        row, errors = {"posterior": name, "layout": f"{chains}x{draws}", "replications": count}, {}
        for who, estimator in (("ours", "auto"), ("arviz", "geyer")):
            with warnings.catch_warnings(action="ignore", category=mt.DrawsWarning):
                mcse = mt.mcse(x, estimator=estimator)
            logs = np.log(mcse**2 * chains * draws / variance)
            errors[who] = np.nanmean(logs**2, axis=1)
            row[f"coverage_{who}"] = 100 * np.mean(np.abs(x.mean(axis=(0, 1)) - mean) <= Z * mcse)
        ratio = np.sqrt(errors["ours"].mean() / errors["arviz"].mean())
        paired = errors["ours"] / errors["ours"].mean() - errors["arviz"] / errors["arviz"].mean()
        rows.append(row | {"ratio": ratio, "ratio_error": ratio * stats.sem(paired) / 2})
    return rows


def by_our_rule(run, start, **options):
    names = [name for name in run if name != "lp"]
    run = {name: values[:, : start + BUDGET] for name, values in run.items()}
    report = stop(mt.FixedWidth(rel_half_width=0.1, var_names=names, **options), run, start)
    return report.table["estimate"], report.table["half_width"], report.draws, report.hopeless


def by_arviz(flat, start, ess):
    """Grow by a tenth until every bulk ESS is enough. "geyer" gives ArviZ's numbers, faster."""
    length = 100
    with warnings.catch_warnings(action="ignore", category=mt.DrawsWarning):
        while not mt.ess(x := flat[:, start : start + length], estimator="geyer").min() >= ess:
            if start + length >= flat.shape[1] or length >= BUDGET:
                break
            length += length // 10
    return x.mean(axis=(0, 1)), Z * mt.mcse(x, estimator="geyer"), x.shape[1], False


def stopped_posterior(name, seed, replications):
    """Return a row for each rule. They all start from the same places in the long run."""
    run, flat = load(name)
    truth, length = flat.mean(axis=(0, 1)), flat.shape[1]
    typical = np.mean([by_our_rule(run, s)[2] for s in range(0, length // 2, length // 20)])
    count = int(min(replications * 2 // 5, 0.9 * length / typical))
    starts = np.linspace(0, 0.9 * length, count).astype(int)

    def row(rule, outcomes):
        estimates, widths, draws, gave_up = map(np.array, zip(*outcomes, strict=True))
        hits = np.abs(estimates - truth) <= widths
        # Replications that overlap err together, so the error is taken between their groups.
        groups = np.cumsum(np.r_[0, starts[1:] >= np.maximum.accumulate(starts + draws)[:-1]])
        sums = np.bincount(groups, hits.mean(axis=1) - hits.mean())
        return {
            "posterior": name,
            "rule": rule,
            "parameters": truth.size,
            "replications": count,
            "coverage": 100 * hits.mean(),
            "coverage_error": 100 * np.linalg.norm(sums) / count if groups.any() else np.nan,
            "lowest_coverage": 100 * hits.mean(axis=0).min(),
            "joint_coverage": 100 * hits.all(axis=1).mean(),
            "draws": np.median(draws),
            "gave_up": 100 * gave_up.mean(),
        }

    rows = [
        row(rule, [by_our_rule(run, start, **options) for start in starts])
        for rule, options in RULES.items()
    ]
    rows.append(row("ArviZ ESS 400", [by_arviz(flat, start, 400) for start in starts]))
    # The median run sets the cost, since a few stalls would decide the mean.
    ess = 400 * rows[0]["draws"] / rows[-1]["draws"]
    return [*rows, row("ArviZ, equal cost", [by_arviz(flat, start, ess) for start in starts])]


def horseshoe_run(index, seed, replications):
    """Let a rule on the means end a real run of a horseshoe regression, despite its divergences."""
    rule, options = (
        mt.FixedWidth(rel_half_width=0.1, refuse_divergent=False),
        {"nuts_sampler": "nutpie", "progressbar": False},
    )
    _, report = mt.sample_pymc(
        rule, model=build(horseshoe), random_seed=10 * seed + index, **options
    )
    medians = report.table.index.str.endswith("50%").sum()
    row = {"met": report.met, "draws": report.draws, "medians": medians}
    return [row | {"divergences": report.divergences, "notes": len(report.notes)}]
