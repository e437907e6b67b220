"""A safeguarded Newton method that maximises many functions at once and says, for each, how it ended."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lifeframe.numerics.arrays import Array, Values, quiet

Derivatives = Callable[[Array, Array, Array], tuple[Array, Array, Array]]
"""(x, rows, steps) -> value, gradient, Hessian of the functions numbered `rows`.

The columns of `steps` are short, nearly conjugate displacements, for those that work by differences."""

_STEP = 0.01  # of a standard deviation: truncation and rounding errors of the differences are then both near 1e-9


class Status(IntEnum):
    CONVERGED = 0
    FLAT = 1  # the value has settled, but along a ridge or toward an edge
    RUNAWAY = 2  # still rising when the search ended
    UNDEFINED = 3  # not finite at the start


class Maximum(NamedTuple):
    """Where each search ended. `x` is a maximum only where `status` is CONVERGED."""

    x: Array
    value: Array
    axes: Array  # principal axes, each one standard deviation long: axes @ axes.T inverts minus the Hessian
    status: Array


def principal(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of symmetric matrices; in closed form up to 2 × 2, where LAPACK is slow."""
    size = matrix.shape[-1]
    if size == 1:
        return matrix[:, 0], np.ones_like(matrix)
    if size > 2 or len(matrix) < 32:
        return np.linalg.eigh(matrix)
    a, b, c = matrix[:, 0, 0], matrix[:, 0, 1], matrix[:, 1, 1]
    angle = 0.5 * np.arctan2(2 * b, a - c)
    cos, sin = np.cos(angle), np.sin(angle)
    cross = 2 * b * cos * sin
    values = np.stack([a * cos**2 + cross + c * sin**2, a * sin**2 - cross + c * cos**2], axis=1)
    return values, np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)


@quiet
def maximise(
    derivatives: Derivatives,
    start: Array,
    *,
    width: Values = 1.0,
    rough: bool = False,
    iterations: int = 150,
) -> Maximum:
    """Maximise from `start`, whose axes are (function, coordinate).

    Coordinates should be of order one. A maximum must have curvature in every direction and the Newton step must
    vanish, not merely the gain: a function that creeps up to an asymptote is FLAT. A `rough` search only locates a
    peak to a small part of its width, whatever that is; `width` is a first guess at it.
    """
    count, size = start.shape
    result = Maximum(
        start.astype(float),
        np.full(count, -np.inf),
        np.full((count, size, size), np.nan),
        np.full(count, Status.RUNAWAY),
    )
    rows = np.arange(count)
    x, step, value = result.x.copy(), np.zeros_like(result.x), result.value.copy()
    radius = 2 * np.broadcast_to(width, count).astype(float)
    steps = np.eye(size) * (_STEP * radius / 2)[:, None, None]
    gain, boost, length = np.full(count, np.inf), np.ones(count), np.full(count, np.inf)
    axes = result.axes.copy()
    for iteration in range(iterations):
        trial = x + step
        new, gradient, hessian = derivatives(trial, rows, steps)
        smooth = np.isfinite(new + hessian.sum(axis=(1, 2)) + gradient.sum(axis=1))
        # Near the top, rounding can hide a true gain.
        better = smooth & (new >= value - np.where(gain < 1e-6, 1e-7 + 1e-13 * np.abs(value), 0.0))
        everywhere = better.all()
        if not everywhere:
            hessian = np.where(better[:, None, None], hessian, -np.eye(size))
        curvature, vectors = principal(-hessian)
        longest = 10 * radius if rough else np.full(len(rows), 1e6)
        deviation = np.minimum(np.abs(curvature) ** -0.5, longest[:, None] * 1e3)
        new_axes = vectors * deviation[:, None, :]
        pull = (gradient[:, None, :] @ new_axes)[:, 0]
        newton = (new_axes @ pull[:, :, None])[:, :, 0]
        new_gain, new_length = (pull * pull).sum(axis=1), np.abs(newton).max(axis=1)
        weakest = curvature.min(axis=1)
        if rough:
            flat = np.zeros_like(better)
            converged = better & (new_gain < 1e-2) & (iteration > 0)
        else:
            curved = weakest > 1e-8 + 1e-10 * np.abs(new)
            settled = better & (new_gain < 1e-10) & (iteration > 0)
            converged = settled & curved & (new_length < 1e-4) & (curvature.max(axis=1) < 1e24)
            flat = settled & ~curved

        # Steps that keep their length and direction are climbing an exponential wall: lengthen them.
        onward = (new_length > 0.6 * length) & (new_length < 1.5 * length) & ((newton * step).sum(axis=1) > 0)
        boost = np.where(better & onward & (iteration > 2), 2 * boost, 1.0)
        moved = np.abs(step).max(axis=1)
        radius = np.where(better, np.maximum(radius, 3 * moved), np.where(moved > 0, moved, radius) / 3)
        new_step = newton * np.minimum(boost, radius / new_length)[:, None]
        reach = longest[:, None] if rough else 1.0
        # Far from the top, a standard deviation can be too short to change the value at all.
        stretch = np.maximum(np.abs(pull), np.sqrt(1 + 1e-8 * np.abs(new))[:, None])
        new_steps = vectors * (_STEP * np.minimum(deviation * stretch, reach))[:, None, :]
        if everywhere:
            x, value, gain, length, step, steps, axes = trial, new, new_gain, new_length, new_step, new_steps, new_axes
            stuck = ~better
        else:
            each, matrix = better[:, None], better[:, None, None]
            x, step = np.where(each, trial, x), np.where(each, new_step, step / 3)
            value, gain = np.where(better, new, value), np.where(better, new_gain, gain)
            length, axes = np.where(better, new_length, length), np.where(matrix, new_axes, axes)
            steps = np.where(matrix, new_steps, np.where(smooth[:, None, None], steps, steps / 5))
            unstarted = value == -np.inf
            tiny = moved <= (1e-4 * length if rough else 1e-13 * (1 + np.abs(x).max(axis=1)))
            stuck = ~better & np.where(unstarted, ~np.isfinite(new) | (iteration > 12), tiny)

        done = converged | flat | stuck | (iteration == iterations - 1)
        if done.any():
            ended = rows[done]
            polish = converged & (new_length < radius)
            result.x[ended] = np.where(polish[:, None], x + newton, x)[done]
            result.value[ended] = np.where(polish, value + gain / 2, value)[done]
            result.axes[ended] = axes[done]
            status = np.where(flat | (gain < 1e-6), Status.FLAT, Status.RUNAWAY)
            status = np.where(value == -np.inf, Status.UNDEFINED, status)
            result.status[ended] = np.where(converged, Status.CONVERGED, status)[done]
            if done.all():
                break
            rows, x, step, value, radius, steps, gain, boost, length, axes = (
                part[~done] for part in (rows, x, step, value, radius, steps, gain, boost, length, axes)
            )
    return result
