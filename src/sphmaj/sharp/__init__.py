"""Sharp quadratic majorization, on the line and in R^n.

With δ(x|y) = (f(x) - f(y) - f'(y)'(x - y)) / (‖x - y‖²/2), the *sharp* curvature at y is the
supremum of δ over x: the least curvature of a quadratic that touches f at y and lies above it.
The *uniform* curvature is the supremum of the second derivative, and serves at every y.
"""

from sphmaj.sharp.convex import (
    MajorizerTest,
    SharpCurvature,
    check_majorizer,
    convergence_rate,
    curvature,
    logistic_curvature,
    minimize,
)
from sphmaj.sharp.cutting_planes import SharpMatrix, sharp_matrix
from sphmaj.sharp.functions import ConvexFunction, Logistic
from sphmaj.sharp.iteration import Path
from sphmaj.sharp.line import (
    Majorizer,
    minimize_polynomial,
    polynomial_curvature,
    polynomial_majorizer,
    polynomial_rate,
    polynomial_uniform_curvature,
)

__all__ = [
    "ConvexFunction",
    "Logistic",
    "Majorizer",
    "MajorizerTest",
    "Path",
    "SharpCurvature",
    "SharpMatrix",
    "check_majorizer",
    "convergence_rate",
    "curvature",
    "logistic_curvature",
    "minimize",
    "minimize_polynomial",
    "polynomial_curvature",
    "polynomial_majorizer",
    "polynomial_rate",
    "polynomial_uniform_curvature",
    "sharp_matrix",
]
