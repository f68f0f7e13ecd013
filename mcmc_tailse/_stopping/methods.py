"""The paragraph that a report offers for a paper."""

import math
from typing import Any

import numpy as np

from mcmc_tailse import __version__
from mcmc_tailse._messages import short_dates
from mcmc_tailse._stopping.printing import why_not


def paragraph(report: Any) -> str:
    """State what was done and what was found, and nothing more."""
    story = report._story
    if not report.draws:
        return "The run made no draws, so its goal for the Monte Carlo error was not met."
    chains = f"{report.chains:,} chain{'s' * (report.chains > 1)}"
    chains = f"an ensemble of {report.chains:,} walkers" if story.ensemble else chains
    before = [f"{story.tuning:,} tuning steps"] * bool(story.tuning)
    before += [f"a burn-in of {report.burn_in:,}"] * bool(report.burn_in)
    each = " each" * (report.chains > 1)
    sentences = [
        f"We used {chains} of {report.draws:,} draws{each}"
        + f", after {' and '.join(before)}" * bool(before)
        + ".",
        *story.repairs,
        f"Monte Carlo errors were estimated with mcmc-tailse {__version__}, {story.method}.",
        f"Our goal was {story.goal}.",
        *story.exceptions,
        "This goal was met." if report.met else f"This goal was not met: {why_not(report)}.",
        *_worst(report),
    ]
    if (count := report.divergences) is not None:
        sentences.append(
            f"The sampler had {count or 'no'} divergent transition{'s' * (count != 1)}."
        )
    return short_dates(" ".join(sentences))


def _worst(report: Any) -> list[str]:
    r_hat, ess = (report.table[name].to_numpy() for name in ("r_hat", "ess"))
    if not (np.isfinite(r_hat).any() and np.isfinite(ess).any()):
        return []
    kind = "rank-normalised split R-hat (Vehtari et al. 2021)"
    kind = "R-hat between the two halves of the run" if report._story.ensemble else kind
    # Both are rounded to the unflattering side.
    return [
        f"The largest {kind} was {math.ceil(np.nanmax(r_hat) * 1000) / 1000:.3f}, and the smallest "
        f"effective sample size was {math.floor(np.nanmin(ess)):,}."
    ]


def listed(items: list[str]) -> str:
    """Join items as in a sentence."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
