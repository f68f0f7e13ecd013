import pytest

from mcmc_tailse._stopping.report.ending import End
from mcmc_tailse._stopping.run.budget import Budget, why_end

BUDGET = Budget(max_draws=100, max_seconds=2.0)


@pytest.mark.parametrize(
    ("state", "kind", "clause"),
    [
        ((True, True, BUDGET, 100, 2, True), End.MET, ""),
        ((False, True, BUDGET, 100, 2, True), End.GAVE_UP, "gave up, since more draws cannot help"),
        ((False, False, BUDGET, 100, 2, True), End.OUT_OF_DRAWS, "the budget of max_draws=100 is"),
        ((False, False, BUDGET, 99, 2, True), End.OUT_OF_MEMORY, "memory is about to run out"),
        ((False, False, BUDGET, 99, 2, False), End.OUT_OF_TIME, "the budget of max_seconds=2 is"),
    ],
)
def test_the_most_telling_of_several_endings_is_given(state, kind, clause):
    ending = why_end(*state)
    assert ending.kind is kind
    assert ending.clause.startswith(clause)


def test_a_run_within_its_budget_or_without_one_goes_on():
    assert why_end(False, False, BUDGET, 99, 1.9) is None
    assert why_end(False, False, None, 10**9, 1e9) is None
