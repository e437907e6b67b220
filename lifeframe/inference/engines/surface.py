"""The log posterior as a function of coordinates, which the numerical engines share."""

import copy
import math
from abc import ABC
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from lifeframe.inference.belief import Belief
from lifeframe.inference.coordinates import Coordinates
from lifeframe.inference.likelihood import Likelihood
from lifeframe.inference.maximum import quick_maximum
from lifeframe.inference.starts import candidates
from lifeframe.model.law import Law
from lifeframe.model.posterior import Posterior
from lifeframe.numerics.arrays import Array, Values, quiet
from lifeframe.numerics.product import Product


class Surface:
    """Likelihood times prior, as a density in coordinates that respect the prior's bounds."""

    @quiet
    def __init__(self, likelihood: Likelihood, belief: Belief) -> None:
        self.likelihood, self.belief = likelihood, belief
        self.coordinates = Coordinates(likelihood, belief.bounds, belief.anchor)

    def log_density(self, x: Sequence[Values], rows: Array) -> Array:
        law, log_jacobian = self.coordinates.mapped(x, rows)
        return np.asarray(self.likelihood.log(law, rows) + (self.belief.log_density(law, rows) + log_jacobian))

    def at(self, points: Array, rows: Array) -> Array:
        return self.log_density(list(np.moveaxis(points, -1, 0)), rows)

    @quiet
    def start(self) -> Array:
        """The highest of some likely points, for each sample."""
        coordinates, rows = self.coordinates, np.arange(len(self.likelihood))
        bounded = coordinates.bounds or coordinates.model.free_threshold
        plain = Coordinates(self.likelihood) if bounded else coordinates
        quick = quick_maximum(self.likelihood)
        tried = [np.zeros((len(rows), 1, len(plain.names)))]
        if quick is not None:
            tried.append(coordinates.locate(quick, rows)[:, None])
        if quick is None or bounded or not np.isfinite(tried[-1]).all():
            points = candidates(plain).reshape(len(rows), -1, len(plain.names))
            tried.append(coordinates.locate(plain.at(points, rows), rows) if bounded else points)
        points = np.concatenate(tried, axis=1)
        points = np.where(np.isfinite(points), points, 0.0)
        heights = self.at(points, rows)
        return np.asarray(points[rows, np.where(np.isfinite(heights), heights, -np.inf).argmax(axis=1)])

    def best_scale(self, x: list[Array], rows: Array) -> Array | None:
        """The last coordinate at which the likelihood peaks, given the others, where that has a closed form."""
        scale = self.coordinates.model.free_scale
        if scale is None:
            return None
        law = self.coordinates.law(x, rows)
        best = self.likelihood.best_log_scale(law, rows)
        if best is None:
            return None
        return self.coordinates.locate(Law(law.distribution, law.shapes, best, law.origin, law.gap), rows)[:, -1]


Ratios = Callable[[Law, Array], list[Array]]
"""(law, rows) -> for each factor with alternatives, their log densities less the factor's own, on a second axis."""


class Reweighable(Posterior, ABC):
    """A posterior held as weighted nodes, which can serve other priors without evaluating the likelihood again."""

    _ratios: Ratios | None = None
    _shares: Array | None = None
    _sizes: Sequence[int] = (1,)
    _witnesses: Array
    most_priors = 3000

    def under(self, ratios: Ratios, sizes: Sequence[int], witnesses: Array) -> Self:
        """The posteriors under every combination of the factors' alternatives, of which there are `sizes`.

        `witnesses` numbers the extremes.
        """
        other = copy.copy(self)
        other._ratios, other._sizes, other._witnesses = ratios, sizes, witnesses
        return other

    def mixture(self, shares: Array) -> Self:
        """Those posteriors mixed in the given proportions."""
        other = copy.copy(self)
        other._shares = shares
        return other

    def _product(self, mass: Array, law: Law, rows: Array) -> Product:
        """The probabilities at the nodes under every prior, from those under the posterior's own."""
        assert self._ratios is not None
        factors = [np.exp(ratio) for ratio in self._ratios(law, rows)]
        return Product(mass, [np.where(factor < np.inf, factor, 0.0) for factor in factors])

    @property
    def _variants(self) -> int:
        return math.prod(self._sizes)

    @property
    def _priors(self) -> int:
        return self._variants if self._shares is None else 1
