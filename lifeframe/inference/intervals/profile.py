"""Profile-likelihood intervals for any quantity."""

from collections.abc import Sequence

import numpy as np

from lifeframe.inference.intervals.wald import Wald
from lifeframe.model.target import Target
from lifeframe.numerics.arrays import Array, chunks, quiet
from lifeframe.numerics.differences import differenced
from lifeframe.numerics.newton import Status, maximise
from lifeframe.numerics.roots import solve_increasing
from lifeframe.numerics.special import normal_quantile

_STIFFNESS = 50.0
_NEAREST = np.log(100.0)  # a threshold is held to a hundredth of its estimated distance from the first failure


class Profile(Wald):
    """The values of a quantity g at which the signed root of the likelihood ratio reaches a normal quantile.

    The maximum of ℓ - K (g - c)²/2 lies exactly on the profile, whatever K and c are. So c is moved until ℓ there
    has fallen far enough, and no parameter has to be solved for in terms of g.
    """

    @property
    def method(self) -> str:
        return "profile"

    @quiet
    def limits(self, target: Target, p: Sequence[float]) -> Array:
        centre, gradient = self.linearised(target)
        error = np.linalg.norm(gradient, axis=1)
        z = np.array([normal_quantile(share) for share in p])
        ends = np.where((error[:, None] == 0) | (z == 0), centre[:, None], np.nan)
        pair, side = np.nonzero(np.isfinite(centre + error)[:, None] & np.isnan(ends))
        rows, paired = target.paired(len(self.estimate.ok))
        cost = self.estimate.problem.sample.width * gradient.shape[1]
        for part in chunks(len(pair), cost, 2**20):
            at = pair[part]
            ends[at, side[part]] = self._search(rows[at], paired.take(at), centre[at], gradient[at], z[side[part]])
        return np.asarray(target.link.value(ends).reshape(-1, len(target), len(p)))

    def _search(self, rows: Array, target: Target, centre: Array, gradient: Array, z: Array) -> Array:
        estimate, every = self.estimate, np.arange(len(rows))
        coordinates, (best, top, axes, _) = estimate.coordinates, (part[rows] for part in estimate.peak)
        unit = np.sign(z) * np.linalg.norm(gradient, axis=1)
        direction = (axes @ gradient[:, :, None])[:, :, 0] / unit[:, None]

        def moved(points: Array, chosen: Array) -> Array:
            """How far g is from its estimate, in standard errors toward the limit sought."""
            linked = target.take(chosen).linked(coordinates.at(points, rows[chosen]))
            return np.asarray((linked - centre[chosen, None]) / unit[chosen, None] + 0 * points[..., 0])

        x = best + direction * np.minimum(np.abs(z), 1 / np.abs(direction).max(axis=1))[:, None]
        goal, found, sound = np.full(len(z), np.nan), np.zeros(len(z)), np.ones(len(z), dtype=bool)
        differences, moves = differenced(moved), len(coordinates.terms) + bool(coordinates.model.free_scale)

        def penalised(points: Array, chosen: Array, steps: Array) -> tuple[Array, Array, Array]:
            value, first, second = estimate.derivatives(points, rows[chosen], steps)
            g, g_first, g_second = differences(points, chosen, steps)
            stiffness = _STIFFNESS / np.maximum(1.0, goal[chosen] / 3)
            pull = stiffness * (g - goal[chosen])
            value, first = value - pull * (g - goal[chosen]) / 2, first - pull[:, None] * g_first
            second = second - pull[:, None, None] * g_second
            second -= stiffness[:, None, None] * g_first[:, :, None] * g_first[:, None, :]
            if coordinates.model.free_threshold:  # nearer still, the likelihood may be unbounded
                wall = np.exp(-8 * (points[:, 0] - best[chosen, 0] + _NEAREST))
                value, first[:, 0], second[:, 0, 0] = value - wall, first[:, 0] + 8 * wall, second[:, 0, 0] - 64 * wall
            return value, first, second

        def overflowing() -> Array:
            """Where the search has left the range of floats, still without a fall in the likelihood."""
            return np.asarray((np.abs(x - best)[:, : len(coordinates.names) - moves] > 300).any(axis=1))

        def excess(log_goal: Array) -> Array:
            changed = np.flatnonzero(np.exp(log_goal) != goal)
            goal[:] = np.exp(log_goal)
            if len(changed):
                peak = maximise(lambda at, chosen, steps: penalised(at, changed[chosen], steps), x[changed])
                sound[changed] = peak.status <= Status.FLAT
                x[changed] = np.where(np.isfinite(peak.value)[:, None], peak.x, x[changed])
                drop = top[changed] - coordinates.log_likelihood(x[changed, None], rows[changed])[:, 0]
                found[changed] = np.sqrt(2 * np.maximum(drop, 0.0)) - np.abs(z[changed])
            return np.where(overflowing(), -1.0, found)

        root = solve_increasing(excess, np.log(np.abs(z)), 0.1, tolerance=1e-6, expansions=6)
        excess(np.where(np.isfinite(root), root, np.log(goal)))
        reached = moved(x[:, None], every)[:, 0]
        # Where the likelihood never falls far enough, g either ran off or came up against an end of its own.
        reached = np.where((root == np.inf) & ((reached > goal / 2) | overflowing()), np.inf, reached)
        return np.where((root == np.inf) | (sound & (np.abs(found) < 1e-3)), centre + unit * reached, np.nan)
