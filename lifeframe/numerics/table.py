"""A costly smooth function of one variable, tabulated once."""

import numpy as np

from lifeframe.numerics.arrays import Array, Values

_OFFSETS = np.arange(-2, 4)
_INTERPOLANT = np.linalg.inv(np.vander(_OFFSETS).astype(float)).T


class Table:
    """Quintic interpolation of values at evenly spaced points, continued along the end slopes."""

    def __init__(self, points: Array, values: Array) -> None:
        self._first, self._spacing = points[2], points[1] - points[0]
        self._cells = np.lib.stride_tricks.sliding_window_view(values, 6) @ _INTERPOLANT
        self._slopes = values[3] - values[2], values[-3] - values[-4]

    def __call__(self, x: Values) -> Values:
        place = (x - self._first) / self._spacing
        inside = np.clip(np.nan_to_num(place), 0, len(self._cells))
        cell = np.minimum(inside.astype(int), len(self._cells) - 1)
        value = self._cells[cell, 0]
        for k in range(1, 6):
            value = value * (inside - cell) + self._cells[cell, k]
        return value + (place - inside) * np.where(place < 0, *self._slopes)
