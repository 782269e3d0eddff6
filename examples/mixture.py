"""The means of a mixture from its moments, with more components than dimensions.

Each sample is one of the means plus standard Gaussian noise times a known σ. Taking the noise's
share off the fourth moment leaves Σ share · mean⊗4, and off the second, Σ share · mean⊗2.
"""

import numpy as np

import rank1

rng, dim, components, count, sigma = np.random.default_rng(0), 6, 8, 200_000, 0.3
means, shares = rng.standard_normal((components, dim)), np.full(components, 1 / components)
samples = means[rng.choice(components, count, p=shares)] + sigma * rng.standard_normal((count, dim))

noise = sigma**2 * np.eye(dim)
second = samples.T @ samples / count - noise
from_noise = rank1.symmetrize(np.multiply.outer(6 * second + 3 * noise, noise)).to_dense()
fourth = rank1.SymmetricTensor.from_samples(samples, order=4).to_dense() - from_noise

cp = rank1.decompose(fourth)  # the rank is read from the tensor
directions = cp.factors[0].T

# A weight is share · length⁴. The second moment gives share · length², and the third the signs.
projections = samples @ directions.T
cosines = directions @ directions.T
quadratic = np.linalg.solve(cosines**2, (projections**2).mean(axis=0) - sigma**2)
cubic = np.linalg.solve(cosines**3, (projections**3 - 3 * sigma**2 * projections).mean(axis=0))
found = (np.sign(cubic) * np.sqrt(cp.weights / quadratic))[:, None] * directions

errors = np.linalg.norm(found[:, None] - means, axis=2).min(axis=0)
print(f"components: {cp.rank}")
print(f"relative error of the fit: {cp.relative_error:.4f}; none is below {cp.error_bound:.4f}")
print("shares:", (quadratic**2 / cp.weights).round(3))
print("distances from the true means:", errors.round(3))
assert cp.rank == components and errors.max() < 0.1
