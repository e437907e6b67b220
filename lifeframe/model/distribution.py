"""The contract of a lifetime distribution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from lifeframe.model.link import IDENTITY, LOG, LOGIT, Link
from lifeframe.model.part import Part
from lifeframe.model.sample import Sample
from lifeframe.numerics.arrays import Array, Values, log1mexp, logsumexp
from lifeframe.numerics.roots import solve_increasing


@dataclass(frozen=True)
class Parameter:
    """A parameter: its name, its domain, and how it changes with the unit of time.

    When times are multiplied by c, a positive parameter is multiplied by c**unit and a real one gains unit · ln c.
    `unit` may name another parameter that holds the power. The first parameter with a unit is the time scale,
    which covariates act on. A "threshold" is a time before which nothing fails; see `Shifted`.
    """

    name: str
    domain: Literal["positive", "real", "probability", "threshold"] = "positive"
    unit: float | str = 0
    typical: tuple[float, ...] = ()  # values to start a search from

    @property
    def link(self) -> Link:
        return {"positive": LOG, "probability": LOGIT}.get(self.domain, IDENTITY)


class Distribution(Part):
    """A family of lifetime distributions. It is stateless: parameters arrive as arrays that broadcast.

    Declare `parameters`, and give `log_density` and `log_survival` in terms of time. Everything else is derived.

    The framework calls only the `unit_` methods, which describe y = ln T when the time scale is 1 and take the
    remaining parameters, the shapes. A family that writes those instead is exact in tails where T itself overflows.
    """

    kind = "distribution"
    parameters: tuple[Parameter, ...]
    parametrisation: str = ""
    """One formula that fixes what the parameters mean, printed with every fit."""
    derived: Mapping[str, Callable[..., Values]] = {}
    """Other positive parameters by name, each a function of the declared ones."""
    given: tuple[str, ...] = ()
    """Parameters that are never estimated, so that `fixed=` must supply them."""
    hazard_multiplier: str | None = None
    """A parameter that the hazard is proportional to. It has closed-form posteriors."""
    pivotal: bool = False
    """True when the prior flat in location and log spread gives exact confidence intervals."""
    regular: bool = True
    """False when the likelihood peaks at an edge, so that nothing based on its curvature applies."""
    unimodal: bool = False
    """True when the likelihood has at most one peak, so that one start is enough."""

    def log_density(self, t: Values, /, *args: Any, **parameters: Any) -> Values:
        raise NotImplementedError(f"{self.name} defines neither log_density nor unit_log_density")

    def log_survival(self, t: Values, /, *args: Any, **parameters: Any) -> Values:
        raise NotImplementedError(f"{self.name} defines neither log_survival nor unit_log_survival")

    def unit_log_density(self, y: Values, /, *args: Any, **shapes: Any) -> Values:
        """The log density of ln T."""
        return self.log_density(np.exp(y), **shapes, **self._unit_scale) + y

    def unit_log_survival(self, y: Values, /, *args: Any, **shapes: Any) -> Values:
        return self.log_survival(np.exp(y), **shapes, **self._unit_scale)

    def unit_log_cdf(self, y: Values, /, *args: Any, **shapes: Any) -> Values:
        return log1mexp(self.unit_log_survival(y, **shapes))

    def unit_log_hazard(self, y: Values, /, *args: Any, **shapes: Any) -> Values:
        """The log hazard of ln T."""
        return self.unit_log_density(y, **shapes) - self.unit_log_survival(y, **shapes)

    def unit_log_quantile(self, p: Values, /, *args: Any, **shapes: Any) -> Values:
        goal = np.log1p(-p)

        def excess(y: Array) -> Array:  # a formula that is NaN far out must not end the search
            found = goal - self.unit_log_survival(y, **shapes)
            return np.where(np.isnan(found) & (y != 0), np.copysign(np.inf, y), found)

        root = solve_increasing(excess, 0.0, expansions=12)
        beside = sum(self.unit_log_survival(root + step, **shapes) for step in (-1e-9, 1e-9))
        return np.where(np.isfinite(root) & np.isnan(beside), np.nan, root)

    def unit_log_moment(self, k: float, /, *args: Any, **shapes: Any) -> Values:
        """ln E[T^k], infinite where the integrand does not die away."""
        low, middle, high = (self.unit_log_quantile(p, **shapes)[..., None] for p in (0.25, 0.5, 0.75))
        tau = np.linspace(-6.0, 6.0, 241)
        y = middle + (high - low) * np.sinh(tau)
        along = {name: np.asarray(value)[..., None] for name, value in shapes.items()}
        log_mass = self.unit_log_density(y, **along) + np.log(np.cosh(tau))
        log_mass = np.where(np.isnan(log_mass), -np.inf, log_mass)
        terms = log_mass + k * y
        total = logsumexp(terms)
        # Judge by the last node that can be computed: overflow beyond it must not pass for decay.
        last = len(tau) - 1 - np.isfinite(terms)[..., ::-1].argmax(axis=-1)
        edge = np.take_along_axis(terms, last[..., None], axis=-1)[..., 0]
        return np.where(edge < total - 14, total - logsumexp(log_mass), np.inf)

    def gamma_form(self, *args: Any, **shapes: Any) -> tuple[Values, Values] | None:
        """(A, D), if (T / time scale)^D has the Gamma(A, 1) distribution.

        The likelihood is then λ^r exp(-T λ) in λ = scale^-D, which gives closed forms and much faster quadrature.
        """
        return None

    def maximum(self, sample: Sample, fixed: Mapping[str, float]) -> Mapping[str, Array] | None:
        """Maximum likelihood estimates of the free parameters, where the family has a quick way to them.

        The sample has no covariates. Samples left NaN, or all if None is returned, go to the general solver.
        """
        return None

    def check_value(self, name: str, value: float) -> None:
        """Refuse, through `require`, a given value that the parameter's domain alone does not rule out."""

    @cached_property
    def time_scale(self) -> Parameter | None:
        """The parameter that stretches time, if there is one."""
        return next((p for p in self.parameters if p.unit and p.domain != "threshold"), None)

    @cached_property
    def threshold(self) -> Parameter | None:
        return next((p for p in self.parameters if p.domain == "threshold"), None)

    @cached_property
    def shapes(self) -> tuple[Parameter, ...]:
        """The parameters that are neither the time scale nor a threshold."""
        return tuple(p for p in self.parameters if p not in (self.time_scale, self.threshold))

    @cached_property
    def _unit_scale(self) -> dict[str, float]:
        return {self.time_scale.name: float(self.time_scale.link.value(0.0))} if self.time_scale else {}
