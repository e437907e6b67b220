"""What a single fit and a grouped fit have in common: estimates of any quantity, as plain tables."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lifeframe.data.formula.values import SECONDS
from lifeframe.data.frame import Frame
from lifeframe.errors import SpecError, warn
from lifeframe.inference.intervals.contract import Bound
from lifeframe.model.sample import Sample
from lifeframe.model.target import Target, named_target
from lifeframe.numerics.arrays import Array, quiet
from lifeframe.registry.discovery import blaming
from lifeframe.registry.resolve import resolve_target
from lifeframe.results import overview
from lifeframe.results.arguments import as_numbers, with_ages
from lifeframe.results.call import Call, check_level
from lifeframe.results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Newdata = pd.DataFrame | pd.Series | Mapping[Any, Any] | None


class Fitted:
    """The base of `Fit` and `GroupedFit`.

    Each quantity's method returns a table with `estimate`, `lower` and `upper`; Bayesian fits add `risk` and `loss`.
    A regression needs `newdata`, and crosses its rows with the times or probabilities. `level` defaults to the
    fit's, and `bound="lower"` or `"upper"` gives a one-sided limit.
    """

    def __init__(self, frame: Frame, call: Call, sample: Sample, solution: Solution) -> None:
        self._frame, self._call, self._sample, self._solution = frame, call, sample, solution
        self._model = solution.model
        self._warnings = list(dict.fromkeys([*frame.warnings, *solution.cautions()]))

    @property
    def formula(self) -> str:
        """The formula used, also when none was given."""
        return self._frame.formula

    @property
    def warnings(self) -> list[str]:
        """Every warning issued about this fit so far."""
        return list(self._warnings)

    @property
    def interval(self) -> str:
        """The method behind `lower` and `upper`."""
        return self._solution.interval_method

    def reliability(
        self,
        t: ArrayLike,
        newdata: Newdata = None,
        level: float | None = None,
        *,
        bound: Bound = "both",
        given: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """The probability of surviving past t; with `given`, for a unit that has already reached that age."""
        arguments = {"t": self._times(t)}
        if given is not None:
            arguments["t"], arguments["given"] = with_ages(arguments["t"], self._times(given, "given"))
        return self._named("reliability", arguments, newdata, level, bound)

    def hazard(
        self, t: ArrayLike, newdata: Newdata = None, level: float | None = None, *, bound: Bound = "both"
    ) -> pd.DataFrame:
        """The failure rate at t."""
        return self._named("hazard", {"t": self._times(t)}, newdata, level, bound)

    def cumulative_hazard(
        self, t: ArrayLike, newdata: Newdata = None, level: float | None = None, *, bound: Bound = "both"
    ) -> pd.DataFrame:
        """H(t) = -ln R(t)."""
        return self._named("cumulative_hazard", {"t": self._times(t)}, newdata, level, bound)

    def average_hazard(
        self, t: ArrayLike, newdata: Newdata = None, level: float | None = None, *, bound: Bound = "both"
    ) -> pd.DataFrame:
        """The failure rate average, H(t)/t."""
        return self._named("average_hazard", {"t": self._times(t)}, newdata, level, bound)

    def quantile(
        self, p: ArrayLike, newdata: Newdata = None, level: float | None = None, *, bound: Bound = "both"
    ) -> pd.DataFrame:
        """The time by which a share p has failed. The B10 life is `quantile(0.1)`."""
        return self._named("quantile", {"p": as_numbers(p, "p")}, newdata, level, bound)

    def mean(self, newdata: Newdata = None, level: float | None = None, *, bound: Bound = "both") -> pd.DataFrame:
        """The mean life."""
        return self._named("mean", {}, newdata, level, bound)

    @blaming
    def estimate(
        self,
        target: str | Callable[..., Any],
        newdata: Newdata = None,
        level: float | None = None,
        *,
        bound: Bound = "both",
    ) -> pd.DataFrame:
        """Any quantity, with its standard error: a spec such as "reliability(t=500)", "B10", "median" or "sd",
        or a NumPy function whose arguments are named after parameters."""
        resolved = resolve_target(self._model, target)
        names = np.array([one.spec for one in resolved.each()], dtype=object)
        return self._table(resolved, {"target": names}, newdata, level, bound, full=True)

    def plot(self, kind: str = "probability", **options: Any) -> "Axes":
        """Draw a plot, and return its Axes.

        kind: "probability", "reliability", "hazard", "density", "posterior", "contour", "stress" or "residuals".
        options: ax, level, bound, newdata, groups, and those that the manual lists for each kind.
        """
        from lifeframe.results.plots import plot

        return blaming(plot)(self, kind, **options)

    def report(self, path: str | PathLike[str], **options: Any) -> None:
        """Write one self-contained HTML page about this fit.

        options: at (times), quantiles, newdata, bound, replications (for the goodness of fit), title and command.
        """
        from lifeframe.results.report import report

        blaming(report)(self, path, **options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write this fit, with the columns it used, as JSON that `lf.load` reads."""
        from lifeframe.results.saving import save

        save(self, path)

    def _times(self, t: Any, name: str = "t") -> Array:
        """Times as numbers. Durations are converted to the unit in which the data's were read."""
        kind = getattr(getattr(t, "dtype", None), "kind", "O")
        items = (list(t) if np.iterable(t) else [t]) if kind == "O" else []
        durations = [isinstance(item, datetime.timedelta | np.timedelta64) for item in items]
        if kind != "m" and not any(durations):
            return np.asarray(as_numbers(t, name))
        if self._frame.unit is None:
            raise SpecError(f"The times in this fit are plain numbers, so give {name} as a number in their unit.")
        if not all(durations):  # pandas would take a bare number for nanoseconds
            raise SpecError(f"Give {name} as durations or as numbers of {self._frame.unit}, not some of each.")
        return np.asarray(pd.to_timedelta(t) / pd.Timedelta(seconds=SECONDS[self._frame.unit]), dtype=float)

    @blaming
    def _named(
        self, name: str, arguments: dict[str, Any], newdata: Newdata, level: float | None, bound: Bound
    ) -> pd.DataFrame:
        target = named_target(self._model, name, **arguments)
        labels = {key: np.broadcast_to(value, len(target)) for key, value in target.arguments.items()}
        return self._table(target, labels, newdata, level, bound, full=False)

    def _for_units(self, target: Target, newdata: Newdata) -> tuple[Target, dict[str, Any]]:
        """The target for every row of `newdata`, and the covariates to show beside it."""
        variables = self._frame.variables
        if not self._model.terms or not target.of_a_unit:
            if newdata is not None and not self._model.terms:
                raise SpecError("This fit has no covariates, so it takes no newdata. Leave it out.")
            return target, {}
        if newdata is None:
            example = ", ".join(f"{name!r}: ..." for name in variables)
            raise SpecError(f"In a regression, {target.name} depends on the covariates: pass newdata={{{example}}}.")
        covariates, offset = self._frame.design(newdata)
        unit, which = np.divmod(np.arange(len(offset) * len(target)), len(target))
        shown = {name: values[unit] for name, values in self._frame.conditions(newdata).items()}
        return replace(target.take(which), covariates=covariates[unit], offset=offset[unit]), shown

    def _table(
        self,
        target: Target,
        labels: dict[str, Array],
        newdata: Newdata,
        level: float | None,
        bound: Bound,
        *,
        full: bool,
    ) -> pd.DataFrame:
        target, shown = self._for_units(target, newdata)
        columns = self._columns(target, level, bound, full=full)
        count = self._solution.count
        table = {name: np.resize(values, count * len(target)) for name, values in labels.items()}
        table |= {name: values.ravel() for name, values in columns.items()}
        conditions = {name: np.tile(values, count) for name, values in shown.items()}
        return pd.DataFrame(overview.labelled(self._group_columns(len(target)) | conditions, table))

    def _group_columns(self, repeats: int) -> dict[str, Any]:
        return {}

    def _columns(self, target: Target, level: float | None, bound: Bound, *, full: bool) -> dict[str, Array]:
        level = self._call.level if level is None else check_level(level)
        columns = self._solution.columns(target, level, bound, full=full)
        self._warn(self._solution.table_cautions(target, columns))
        return columns

    def _summary(self, level: float | None, bound: Bound) -> dict[str, Array]:
        """The columns of the parameters' table, sample by sample."""
        parts = [self._columns(target, level, bound, full=True) for target in self._solution.parameters]
        return {name: np.hstack([part[name] for part in parts]).ravel() for name in parts[0]}

    def _warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            if message not in self._warnings:
                self._warnings.append(message)
                warn(message)

    @quiet
    def _criterion(self, name: str) -> Array:
        """An information criterion. The sample size counts every unit, failed or not."""
        k, n = len(self._model.free), self._solution.gather(lambda batch: batch.estimate.problem.sample.size)
        penalties = {"aic": 2 * k, "aicc": np.where(n > k + 1, 2 * k * n / (n - k - 1), np.inf), "bic": k * np.log(n)}
        return np.asarray(penalties[name] - 2 * self._solution.loglik)

    def __repr__(self) -> str:
        return overview.as_text(self)

    def _repr_html_(self) -> str:
        return overview.as_html(self)
