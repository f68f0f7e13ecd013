"""A regression's scores, and how ``"auto"`` differs for them.

The scores are the rows of the design times their residuals. ``hac`` takes the directions and the
variances from the whole sample, skips steps 3 and 4 of ``_variance/directions.py``, and
does not cap the ESS. The scores of a dummy that covers few rows sum to zero, which ``"auto"`` would
take for negative correlation. So if τ is the rough matrix's autocorrelation time along a direction,
the estimated time is at least min(τ, τ^0.75).
"""

import numpy as np

from mcmc_tailse._types import Floats
from mcmc_tailse._variance.auto import Auto
from mcmc_tailse._variance.directions import matrix_along, pilot_directions
from mcmc_tailse._variance.estimate import Estimate
from mcmc_tailse._variance.series import CentredSeries

_PILOT_POWER = 0.75


class AutoForScores(Auto):
    """``"auto"`` for series of which only combinations matter."""

    def _estimate(self, series: CentredSeries) -> Estimate:
        # A contrast of seasons cancels most of a persistent error, so the ESS has no cap.
        return self._uncapped(series)

    def _matrix(self, series: CentredSeries) -> Floats:
        # The two halves of a design may be nothing alike, so the matrix comes from the whole.
        scores = series.standardised()
        pilot, directions = pilot_directions(scores, ensemble=False)
        # A short dummy's scores sum to zero, which a flexible model takes for antithetic draws.
        # The pilot is a floor, but a lowered one above independence, where it often overshoots.
        return matrix_along(directions, scores, self, False, np.minimum(pilot, pilot**_PILOT_POWER))


def orthogonal_scores(inverse: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Return scores that do not depend on how the design is coded, and their map to coefficients.

    ``inverse`` is the design's pseudo-inverse. A dummy for one observation has no score.
    """
    basis = np.linalg.qr(inverse.T)[0]
    scores, sizes, axes = np.linalg.svd(basis * residuals[:, None], full_matrices=False)
    moving = sizes > 1e-8 * sizes[0]
    return scores[:, moving], (inverse @ basis @ axes.T * sizes)[:, moving]
