"""The mass below a level of a function that is known on lines of evenly spaced nodes."""

from functools import cache

import numpy as np

from lifeframe.numerics.arrays import Array

_OFFSETS = np.arange(-3, 5)


@cache
def _polynomials() -> tuple[Array, Array]:
    """Matrices from eight neighbouring values to the coefficients, in the fraction of the middle cell, of their
    interpolant and of its running integral less the sum of all values before those eight."""
    interpolant = np.linalg.inv(np.vander(_OFFSETS, increasing=True).astype(float)).T
    integral = interpolant / np.arange(1, 9)
    whole_cell = integral.sum(axis=1)
    before = np.concatenate([np.cumsum(whole_cell[::-1])[::-1][1:], [0.0]])
    return interpolant, np.column_stack([before, integral])


def _horner(coefficients: Array, x: Array) -> tuple[Array, Array]:
    """Each polynomial and its derivative at its own x."""
    degree = coefficients.shape[1]
    powers = np.vander(x, degree, increasing=True)
    slope = (coefficients[:, 1:] * powers[:, :-1]) @ np.arange(1.0, degree)
    return np.einsum("nk,nk->n", coefficients, powers), slope


class Lines:
    """Masses on lines of nodes, with the axes (sample, variant, line, node), and a function's values, which the
    variants share: (sample, line, node). The masses must die away at both ends of every line."""

    def __init__(self, mass: Array, values: Array) -> None:
        self._values = values
        self._mass = np.zeros((*mass.shape[:-1], mass.shape[-1] + 8))
        self._mass[..., 4:-4] = mass
        self._running = np.cumsum(self._mass, axis=-1)

    def below(self, level: Array) -> tuple[Array, Array]:
        """For levels with the axes (sample, variant, level): each line's mass where the function is at most the
        level, on a further axis, and the derivative of their sum with respect to the level."""
        under = self._values[:, None, None] <= level[..., None, None]
        mass = under[..., -1] * self._running[:, :, None, :, -1]
        cells = under[..., 1:] != under[..., :-1]
        crossing = np.flatnonzero(cells)
        sample, variant, which, line, node = np.unravel_index(crossing, cells.shape)
        last = cells.shape[-1]
        near = self._values[sample[:, None], line[:, None], np.clip(node[:, None] + _OFFSETS, 0, last)]
        near = near - level[sample, variant, which][:, None]
        interpolant, integral = _polynomials()
        rise = near[:, 4] - near[:, 3]
        linear = np.where(np.isfinite(rise), -near[:, 3] / rise, 0.5)
        curve, fraction = near @ interpolant, linear
        for _ in range(3):
            value, slope = _horner(curve, fraction)
            fraction = fraction - value / slope
        # Where the function is too rough for the polynomial, the chord will do.
        trusted = (np.abs(fraction - linear) < 0.3) & (slope * rise > 0)
        fraction, slope = np.where(trusted, fraction, linear), np.where(trusted, slope, rise)
        weights = self._mass[sample[:, None], variant[:, None], line[:, None], node[:, None] + _OFFSETS + 4]
        partial, density = _horner(weights @ integral, fraction)
        partial += self._running[sample, variant, line, node]
        owner = crossing // last
        mass = mass + np.bincount(owner, np.where(near[:, 4] > 0, partial, -partial), mass.size).reshape(mass.shape)
        density = np.where(np.isfinite(slope), density / np.abs(slope), 0.0)
        return mass, np.bincount(owner // mass.shape[-1], density, level.size).reshape(level.shape)

    def quantiles(self, p: Array) -> tuple[Array, Array]:
        """The levels with total mass `p` below them, (sample, variant, p), and the lines' masses there."""
        samples, variants = self._mass.shape[:2]
        values = self._values.reshape(samples, -1)
        level = weighted_quantiles(values, self._mass[..., 4:-4].reshape(samples, variants, -1), p)
        finite = np.where(np.isfinite(values), values, np.nan)
        low = np.broadcast_to(np.fmin.reduce(finite, axis=1)[:, None, None], level.shape)
        high = np.broadcast_to(np.fmax.reduce(finite, axis=1)[:, None, None], level.shape)
        active, tail = np.isfinite(level) & (low < high), np.minimum(p, 1 - p)
        previous = np.full(level.shape, np.inf)
        for _ in range(100):
            mass, density = self.below(level)
            excess = mass.sum(axis=-1) - p
            low, high = np.where(excess < 0, level, low), np.where(excess < 0, high, level)
            newton = level - excess / density
            sound = (newton >= low) & (newton <= high) & (np.abs(excess) < 0.7 * previous)
            middle = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
            level = np.where(active, np.where(sound, newton, middle), level)
            previous = np.where(sound, np.abs(excess), np.inf)
            active &= ~(sound & (np.abs(excess) < 1e-4 * tail)) & (high - low > 1e-13 * np.abs(level))
            if not active.any():
                break
        return level, mass


def weighted_quantiles(values: Array, mass: Array, p: Array) -> Array:
    """Quantiles of `values` (sample, node) as points with `mass` (sample, variant, node): (sample, variant, p)."""
    order = np.argsort(values, axis=1)
    running = np.cumsum(np.take_along_axis(mass, order[:, None, :], axis=2), axis=2)
    place = np.stack([(running < share).sum(axis=2) for share in p], axis=2)
    each = np.arange(len(values))[:, None, None]
    return np.asarray(values[each, order[each, np.minimum(place, values.shape[1] - 1)]])
