"""Fixed quadrature rules for averages over a probability distribution."""

from functools import cache

import numpy as np

from lifeframe.numerics.arrays import Array


@cache
def probability_rule(step: float) -> tuple[Array, Array]:
    """Probabilities and weights of the tanh-sinh rule on (0, 1), which tolerates singular ends."""
    t = step * np.arange(-int(3.1 / step), int(3.1 / step) + 1)
    u = np.pi * np.sinh(t)
    weights = np.cosh(t) / np.cosh(u / 2) ** 2
    return 1 / (1 + np.exp(-u)), weights / weights.sum()


def gauss_rule(points: Array, weights: Array, order: int) -> tuple[Array, Array, Array]:
    """The Gauss rule of a finely discretised distribution, by the Lanczos process.

    Returns nodes, weights, and two probes: applied to a function's values at the nodes they give its two highest
    orthonormal coefficients, whose size tells whether the order suffices.
    """
    centre = weights @ points
    spread = np.sqrt(weights @ (points - centre) ** 2)
    x = (points - centre) / spread
    basis = np.empty((order, len(x)))
    basis[0] = np.sqrt(weights)
    for k in range(1, order):
        vector = x * basis[k - 1]
        for _ in range(2):
            vector -= (basis[:k] @ vector) @ basis[:k]
        basis[k] = vector / np.linalg.norm(vector)
    nodes, vectors = np.linalg.eigh((basis * x) @ basis.T)
    return centre + spread * nodes, vectors[0] ** 2, vectors[0] * vectors[-2:]
