"""A sample of the soak: bounds and spectra against 400-bit arithmetic, on hard input."""

import pytest
from run_soak import KINDS, NO_CLAIM, trial
from soak import spheres

pytestmark = pytest.mark.heavy


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_no_claim_is_false(kind):
    outcomes = [trial(seed, kind) for seed in range(4 + int(4 * KINDS[kind]))]
    assert not all(outcome.endswith(NO_CLAIM) for outcome in outcomes)


@pytest.mark.parametrize(
    ("seed", "kind"),
    [(17052, spheres.quartic), (25888, spheres.polynomial), (51921, spheres.condensate)],
    ids=["a step to the centre", "the same for a polynomial", "a cloud in one cell"],
)
def test_rare_faults(seed, kind):
    assert not trial(seed, kind).endswith(NO_CLAIM)
