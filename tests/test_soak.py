"""A sample of the soak: bounds and spectra against 400-bit arithmetic, on hard input."""

import pytest
from run_soak import KINDS, NO_CLAIM, trial


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_no_claim_is_false(kind):
    outcomes = [trial(seed, kind) for seed in range(4 + int(4 * KINDS[kind]))]
    assert not all(outcome.endswith(NO_CLAIM) for outcome in outcomes)
