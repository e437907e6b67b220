"""A fit to one sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from lifeframe.data.frame import Frame
from lifeframe.errors import DataError, NoEstimateError, SpecError
from lifeframe.inference.bayes.estimate import BayesEstimate
from lifeframe.inference.intervals.contract import Bound
from lifeframe.inference.intervals.wald import Wald
from lifeframe.inference.maximum import LikelihoodEstimate
from lifeframe.model.estimator import Estimate
from lifeframe.model.law import Law
from lifeframe.model.model import Model
from lifeframe.model.target import named_target
from lifeframe.numerics.arrays import quiet
from lifeframe.registry.discovery import blaming
from lifeframe.results import diagnostics, posterior_views
from lifeframe.results.call import Call, check_seed
from lifeframe.results.fitted import Fitted, Newdata
from lifeframe.results.frozen import Frozen
from lifeframe.results.solution import Solution


class Fit(Fitted):
    """A distribution fitted to a table. `lf.fit` and `df.life.fit` make one."""

    def __init__(self, frame: Frame, call: Call, group: int | None = None) -> None:
        self._group = group  # its place in `frame.groups`, when this is one group of a grouped fit
        kept = slice(None) if group is None else np.flatnonzero(frame.codes == group)
        sample, self._rows = frame.sample if group is None else frame.sample[:, kept], frame.rows[kept]
        model = model_for(frame, call)
        solution = Solution(model, call, [(np.zeros(1, dtype=int), sample)], 1)
        if reason := solution.reasons[0]:
            raise NoEstimateError(
                " ".join([*frame.barren, reason]) if sample.failures[0] else _name_events(frame, reason)
            )
        super().__init__(frame, call, sample, solution)

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._frame, self._call, self._group)

    @property
    def _estimate(self) -> Estimate:
        return self._solution.batches[0].estimate

    @property
    def params(self) -> "pd.Series[float]":
        """The free parameters, by name."""
        return pd.Series(self._solution.values[0], index=parameter_index(self._model.free), name="estimate", copy=True)

    @blaming
    def summary(self, level: float | None = None, *, bound: Bound = "both") -> pd.DataFrame:
        """By parameter: estimate, se, lower, upper. Bayesian fits add risk and loss, E-Bayes hyper_sd, and
        importance sampling mc_error, the Monte Carlo error of the posterior mean."""
        return pd.DataFrame(self._summary(level, bound), index=parameter_index(self._model.free))

    @property
    def loglik(self) -> float:
        """The log likelihood at the estimates, on the time scale."""
        return float(self._solution.loglik[0])

    @property
    def aic(self) -> float:
        return float(self._criterion("aic")[0])

    @property
    def aicc(self) -> float:
        return float(self._criterion("aicc")[0])

    @property
    def bic(self) -> float:
        return float(self._criterion("bic")[0])

    @quiet
    def covariance(self) -> pd.DataFrame:
        """The inverse of the observed information, for a maximum likelihood fit."""
        estimate, model = self._estimate, self._model
        if not isinstance(estimate, LikelihoodEstimate) or (model.free_threshold and not model.distribution.regular):
            raise SpecError("covariance() needs method='mle' and a smooth likelihood. A Bayesian fit has draws().")
        slopes = []
        for target in self._solution.parameters:
            centre, gradient = Wald(estimate).linearised(target)
            slopes.append(gradient[0] * np.exp(target.link.log_slope(centre[0])))
        return pd.DataFrame(np.inner(slopes, slopes), index=list(model.free), columns=list(model.free))

    def frozen(self, newdata: Newdata = None) -> Frozen:
        """The distribution at the estimates, as `lf.distribution` gives it; in a regression, for one row."""
        return Frozen(self._for_one_unit(self._estimate.law, newdata).map(lambda values: np.ravel(values)[0]))

    @blaming
    def residuals(
        self, kind: Literal["cox_snell", "martingale", "deviance", "standardised", "normal"] = "cox_snell"
    ) -> pd.DataFrame:
        """A residual for each row used, beside whether that row is censored and its weight."""
        return diagnostics.residuals(self, kind)

    def likelihood_ratio_test(self, other: "Fit") -> "pd.Series[float]":
        """The statistic, df and p_value for this fit against another to the same data, one nested in the other."""
        return diagnostics.likelihood_ratio_test(self, other)

    @blaming
    def goodness_of_fit(self, replications: int = 999, *, seed: int | None = None) -> pd.DataFrame:
        """Kolmogorov-Smirnov, Anderson-Darling and chi-squared tests, with p-values by parametric bootstrap."""
        from lifeframe.results.goodness import goodness_of_fit

        return goodness_of_fit(self, replications, self._call.seed if seed is None else check_seed(seed))

    @blaming
    def draws(self, count: int = 4000, *, seed: int | None = None) -> pd.DataFrame:
        """Random values of the free parameters from the posterior."""
        return posterior_views.draws(self._bayesian("draws"), count, self._call.seed if seed is None else seed)

    def predictive(self, newdata: Newdata = None) -> posterior_views.Predictive:
        """The distribution of a new unit's life, allowing for the uncertainty in the parameters."""
        return posterior_views.Predictive(self, *self._one_unit(newdata))

    @blaming
    def sensitivity(
        self,
        target: Any,
        priors: Mapping[str, Any] | Sequence[Any] | None = None,
        losses: Sequence[Any] | None = None,
        newdata: Newdata = None,
    ) -> pd.DataFrame:
        """One quantity under several priors (rows) and losses (columns), with its interval under each prior.

        `priors` is a list of anything that `prior=` takes, or a dict of those by label.
        """
        from lifeframe.results.sensitivity import sensitivity

        return sensitivity(self, target, priors, losses, newdata)

    def _bayesian(self, what: str) -> BayesEstimate:
        if not isinstance(self._estimate, BayesEstimate):
            raise SpecError(f"{what}() needs a posterior. Fit with method='bayes', 'ebayes' or 'hierarchical'.")
        return self._estimate

    def _one_unit(self, newdata: Newdata) -> tuple[Any, Any]:
        """The covariates and offset of a single unit, or None for each when there is no regression."""
        unit, _ = self._for_units(named_target(self._model, "median"), newdata)
        if len(unit) != 1:
            raise SpecError(f"Give newdata with exactly one row; this has {len(unit)}.")
        return unit.covariates, unit.offset

    def _for_one_unit(self, law: Law, newdata: Newdata) -> Law:
        return replace(law.at(*self._one_unit(newdata)), coefficients={})


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names, name="parameter")


def parameter_index(names: tuple[str, ...]) -> "pd.Index[str]":
    return _index(names).view()  # building an Index of text costs as much as a small fit


def model_for(frame: Frame, call: Call) -> Model:
    """The model, once the data are known to be possible under its fixed parameters."""
    model, sample = Model(call.distribution, call.fixed or {}, frame.terms), frame.sample
    threshold = model.distribution.threshold
    if threshold and threshold.name in model.fixed:
        start = model.fixed[threshold.name]
        early = (sample.upper < start) | (
            (sample.upper == start) & (model.distribution.regular | (sample.lower < start))
        )
        if early.any():
            first = early[0].argmax()
            raise DataError(
                f"{frame.time_label} has a failure by {sample.upper[0, first]:g} in {frame.name_rows([first])}, but "
                f"nothing can fail until after the {threshold.name}, fixed at {start:g}. Lower it, or correct the row."
            )
    return model


def _name_events(frame: Frame, reason: str) -> str:
    return f"Every row of {frame.formula.partition('~')[0].strip()} is a suspension. {reason}"
