"""The scale of a gap, where the optimum may be 0: the range of the values at a few points.

That is at most the true range, so it never flatters a proof.
"""

import numpy as np

from sphmaj._arrays import Array
from sphmaj.certificates.certificate import PROOF_GAP
from sphmaj.certificates.evidence import Measure
from sphmaj.certificates.forms import Forms

_FLAT_SHARE = 1e-3  # of the terms' size: lets a function that is constant on the sphere be proved
# A value is told from its neighbours down to these shares of its terms' size, and of the scale.
_FINEST_OF_TERMS, _FINEST_OF_SCALE = 1e-5, 1e-9


def measure_by_range(forms: Forms, points: Array) -> Measure:
    """For the first of some points, the last of which is a generic one."""
    values, term_sizes = forms.evaluate(points), forms.term_sizes(points)
    error = forms.value_error(term_sizes[0])
    spread = float(np.ptp(values))
    scale = max(spread, _FLAT_SHARE * term_sizes[-1])
    own = np.maximum(np.minimum(np.abs(values), spread), _FINEST_OF_TERMS * term_sizes)
    fine = min(scale, max(own[0], own[np.argmin(values)], _FINEST_OF_SCALE * scale))
    lead = values[0] - values.min()
    if lead <= PROOF_GAP * fine:
        return Measure(float(values[0]), error, float(scale), float(fine))
    # Beside a huge coefficient every gap looks small. A point that is plainly beaten is then
    # measured against its own value, so that it is never proved.
    scale = fine if lead <= PROOF_GAP * scale else scale
    best = np.argmin(values)
    ceiling = float(values[best] + forms.value_error(term_sizes[best]))
    return Measure(float(values[0]), error, float(scale), float(fine), points[best], ceiling)
