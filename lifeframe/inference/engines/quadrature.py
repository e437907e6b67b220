"""Exact posteriors of up to three parameters, by quadrature."""

from collections.abc import Callable, Sequence

import numpy as np

from lifeframe.inference.belief import Belief
from lifeframe.inference.engines.contract import IMPROPER, Engine
from lifeframe.inference.engines.grid_marginal import GridMarginal
from lifeframe.inference.engines.surface import Reweighable, Surface
from lifeframe.inference.likelihood import Likelihood
from lifeframe.model.estimator import explain, no_reasons
from lifeframe.model.law import Law
from lifeframe.model.model import Model
from lifeframe.model.posterior import Answer, Posterior, Question
from lifeframe.model.target import Target
from lifeframe.numerics.arrays import Array, Values, quiet
from lifeframe.numerics.quadrature import RIPPLE, Grid, Quadrature, Shortfall, margin, ripple

_SHAPE_LIMIT = 300.0  # of a log shape: beyond it the likelihood overflows


class QuadratureEngine(Engine):
    """Deterministic, self-checking quadrature for up to three free parameters, to about 1e-6."""

    name = "quadrature"
    rank = 50
    reweighable = True

    def refusal(self, likelihood: Likelihood, belief: Belief) -> str | None:
        return "at most three free parameters" if len(likelihood.model.free) > 3 else None

    @quiet
    def posterior(self, likelihood: Likelihood, belief: Belief, seed: int) -> Posterior:
        surface = Surface(likelihood, belief)
        coordinates = surface.coordinates
        limit = _SHAPE_LIMIT if coordinates.shapes or likelihood.model.free_threshold else np.inf
        quadrature = Quadrature(surface.log_density, surface.start(), limit=limit, hint=surface.best_scale)
        return GridPosterior(quadrature, coordinates.law)


class GridPosterior(Reweighable):
    """Posteriors held by a `Quadrature`; `law` turns its coordinates into parameters."""

    method = "quadrature"

    def __init__(self, quadrature: Quadrature, law: Callable[[Sequence[Values], Array], Law]) -> None:
        self._quadrature, self._law = quadrature, law
        self._last: tuple[object, object, Array, Shortfall] | None = None
        self.reasons = no_reasons(len(quadrature.error))
        explain(
            self.reasons,
            quadrature.mode.value == -np.inf,
            "The data are impossible at every value that the prior allows. Check the prior's bounds and fixed=.",
        )
        explain(self.reasons, quadrature.unbounded, IMPROPER)
        explain(
            self.reasons,
            quadrature.error > 3e-3,
            "The posterior is too irregular to integrate, and may be improper. Give more informative priors.",
        )

    def _mass(self, grid: Grid, law: Law, shortfall: Shortfall) -> Array:
        if self._ratios is None:
            return grid.mass[:, None]
        key = (self._ratios, self._shares is None)
        if self._last is None or self._last[0] is not grid or self._last[1] != key:
            mass, size = self._reweighed(grid.mass, law, grid.rows), len(grid.x)
            margins = [margin(mass, axis, size) for axis in range(size)]
            edge = sum(terms[..., 0] + terms[..., -1] for terms in margins).max(axis=1)  # type: ignore[union-attr]
            ripples = np.stack([ripple(terms).max(axis=1) for terms in margins], axis=1)
            self._last = grid, key, mass, Shortfall(np.nan_to_num(ripples, nan=1.0), ~(edge < 1e-9))
        shortfall.ripple[:], shortfall.shallow[:] = self._last[3].ripple, self._last[3].shallow
        return self._last[2]

    @quiet
    def ask(self, target: Target, question: Question, items: int = 1, wanted: Array | None = None) -> Answer:
        def on(grid: Grid, shortfall: Shortfall) -> Array:
            law = self._law(grid.x, grid.rows)
            mass = self._mass(grid, law, shortfall)
            return np.array(question(GridMarginal(target.link, target.linked(law), mass, grid.rows, shortfall)))

        count = len(self.reasons)
        answer = Answer(np.full((items, count, self._priors), np.nan), np.zeros(count))
        chosen = ~self.reasons.astype(bool) & (True if wanted is None else wanted)
        for rows, values, ripples in self._quadrature.answer(on, chosen, self._variants):
            answer.values[:, rows] = values
            answer.error[rows] = np.maximum(ripples, self._quadrature.error[rows])
        answer.error[answer.error <= RIPPLE] = 0.0
        return answer

    @quiet
    def draw(self, count: int, generator: np.random.Generator) -> Law:
        rows = np.arange(len(self.reasons))
        points = np.full((self._quadrature.size, len(rows), count), np.nan)

        def on(grid: Grid, shortfall: Shortfall) -> Array:
            mass = self._mass(grid, self._law(grid.x, grid.rows), shortfall)[:, 0]
            return np.stack([grid.draw(i, mass[i], count, generator) for i in range(len(mass))], axis=1)

        for done, values, _ in self._quadrature.answer(on, ~self.reasons.astype(bool), self._variants):
            points[:, done] = values
        return self._law(list(points), rows)

    @quiet
    def centre(self, model: Model) -> Law:
        return self._law(list(self._quadrature.mode.x.T), np.arange(len(self.reasons)))
