"""The drift detector in plain NumPy, for one parameter, as ``_drift.py`` describes it."""

import numpy as np


def scores(x):
    """Give each draw's signed distance from the later half's centre; None if there is no scale."""
    later = x[:, x.shape[1] // 2 :].ravel()
    pilot = np.sort(later[np.linspace(0, later.size - 1, min(256, later.size)).astype(int)])
    sixth = pilot.size // 6
    scale = (pilot[-sixth - 1] - pilot[sixth]) / 2 or (pilot[-1] - pilot[0]) / 2
    if not 0 < scale < np.inf or np.isnan(x).any() or np.isinf(later).any():
        return None
    level = (x - pilot[pilot.size // 2]) / scale
    furthest = np.abs(level[:, x.shape[1] // 2 :]).max()
    if furthest > max(5, 1.8 * np.sqrt(np.log(x.size / 2))):  # A long tail is drawn in to about 4.
        bend = np.log(furthest / 4 * (1 + np.log(furthest / 4))) / 4
        level = np.sign(level) * np.log1p(bend * np.abs(level)) / bend
    return np.clip(level, -30, 30)


def stretch_means(later, width):
    count = later.shape[1] // width
    return later[:, : count * width].reshape(len(later), count, width).mean(axis=2)


def arrival(chain, start, width, band):
    """Find the first moving average from ``start`` on that is no further out than ``band``."""
    while start + width < chain.size and chain[start : start + width].mean() / band > 1:
        start += 1
    return start


def end_in(series, needed, beyond):
    """Give the latest end of a drift in any chain of one (chain, draw) series."""
    half = series.shape[1] // 2
    series = series - series[:, -half:].mean()
    later, ends = series[:, -half:], []
    for chain in series:
        strongest, side, end, width = needed, 0, 0, 1
        while (means := stretch_means(later, width)).size >= 4:
            sd = np.sqrt((means**2).mean())
            if sd > 0:
                gap = chain[:width].mean()
                evidence = means.size / 2 * np.log1p((gap / sd) ** 2 / (means.size + 1))
                if (
                    evidence > strongest
                    and abs(gap) > beyond * np.abs(means).max()
                    and chain[: max(width // 8, 1)].mean() / gap > 0.5
                ):
                    strongest, side, finer = evidence, np.sign(gap), max(width // 2, 1)
                    finer_sd = np.sqrt((stretch_means(later, finer) ** 2).mean())
                    end = arrival(chain, finer, finer, side * finer_sd) + finer // 2
                if width <= end:
                    end = arrival(chain, end, width, 2 * side * sd)
            width *= 2
        ends.append(end)
    return max(ends)


def drift_end(x, parameters=1):
    """Give the draw at which a (chain, draw) array has arrived; 0 if it does not drift."""
    if x.shape[1] < 32 or (level := scores(x)) is None:
        return 0
    chains, ends = len(x), []
    needed, wider = 14 + np.log(parameters), np.clip((parameters / 10) ** 0.25, 1, 3)
    for series in (level, np.abs(level)):
        if chains > 1:
            ends.append(end_in(series.mean(axis=0, keepdims=True), needed, 1.5 * wider))
        ends.append(end_in(series, needed + np.log(chains), 3 * wider))
    return max(ends)
