"""What a sampler's records alone can show of the places where its trajectories end."""

import numpy as np
import pytest

import mcmc_tailse as mt
from tests.helpers import result
from tests.stopping.guards.test_funnel import AT_NECK, DRAWS, LP, RULE, THETA

WALL = THETA[..., 0] > 0.5


def as_nutpie(code, diverging=WALL):
    messages = np.where(WALL, f"Logp function returned error code: {code}", None)
    records = {
        "divergence_energy_error": np.where(WALL, np.nan, 2e3),
        "divergence_message": messages,
    }
    return result(DRAWS, diverging=diverging, lp=LP, **records)


def test_a_density_that_ends_where_its_gradient_is_finite_passes_but_hides_no_funnel():
    for data in (as_nutpie(4), mt.read_draws(as_nutpie(4))):
        report = RULE.check(data)
        assert (report.met, report.divergences) == (True, WALL.sum())
        assert "hard limit" in report.notes[0]
    assert "where tau is small" in RULE.check(as_nutpie(4, WALL | AT_NECK)).reason


def test_a_gradient_that_is_not_finite_is_no_limit():
    report = RULE.check(as_nutpie(3))
    assert report.reason.endswith("the gradient is not finite where theta[0] is large")
    assert report.hopeless
    assert len(report.notes) == 1


@pytest.mark.parametrize(
    "records",
    [
        {},
        {"max_energy_error": np.where(WALL, np.inf, 1)},
        {"divergence_energy_error": np.full(WALL.shape, np.nan)},
    ],
)
def test_a_record_that_cannot_tell_excuses_nothing(records):
    data = result(DRAWS, diverging=WALL, lp=LP, **records)
    report = RULE.check(data)
    assert not report.met
    assert "refuse_divergent=False" in report.notes[0]
    assert mt.FixedWidth(rel_half_width=0.1, refuse_divergent=False).check(data).met


def test_a_limit_that_a_driver_found_excuses_only_the_divergences_that_met_it():
    def check(diverging):
        attrs = {"tailse_boundary": '["limit", "wall"]'}
        errors = np.where(WALL, np.inf, np.where(diverging, 2e3, 1))
        return RULE.check(result(DRAWS, attrs, diverging=diverging, lp=LP, max_energy_error=errors))

    assert check(WALL).met
    assert "divergences gather where tau is small" in check(WALL | AT_NECK).reason
