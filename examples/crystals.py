"""The stiffest and softest directions of a stack of crystals, and their strong ellipticity."""

import numpy as np

import rank1

# c11, c12 and c44 in GPa, rounded. The last is made up: it is unstable under shear.
CUBIC = {"copper": (168, 121, 75), "silicon": (166, 64, 80), "unstable": (100, 110, 50)}
stiffnesses = np.array([np.diag([c11 - c12] * 3 + [c44] * 3) for c11, c12, c44 in CUBIC.values()])
stiffnesses[:, :3, :3] += np.array([c12 for _, c12, _ in CUBIC.values()])[:, None, None]

# Young's modulus along n is 1 / S(n, n, n, n).
compliances = rank1.from_voigt(np.linalg.inv(stiffnesses[:2]), "compliance", symmetric=True)
soft = rank1.batch.extreme_eigenpair(compliances, "largest", order=4)
stiff = rank1.batch.extreme_eigenpair(compliances, "smallest", order=4)
assert soft.proved.all() and stiff.proved.all()
for i, name in enumerate(list(CUBIC)[:2]):
    print(
        f"{name}: Young's modulus from {1 / soft.value[i]:.1f} GPa along {soft.vector[i].round(2)}",
        end="",
    )
    print(f" to {1 / stiff.value[i]:.1f} GPa along {stiff.vector[i].round(2)}")

# Strong ellipticity: C(x, y, x, y) > 0 for all unit x and y, so that every wave has a real speed.
for name, tensor in zip(CUBIC, rank1.from_voigt(stiffnesses, "stiffness"), strict=True):
    lowest = rank1.extreme_eigenpair(tensor, "smallest", groups=[(0, 2), (1, 3)])
    verdict = {1: "strongly elliptic", -1: "not strongly elliptic"}[lowest.certificate.sign]
    print(f"{name}: {verdict}, with the least value {lowest.value:.1f} GPa")
