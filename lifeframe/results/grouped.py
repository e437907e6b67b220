"""One fit for each group of a table, solved together."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from lifeframe.data.formula.values import listing
from lifeframe.data.frame import Frame
from lifeframe.errors import NoEstimateError, SpecError
from lifeframe.inference.intervals.contract import Bound
from lifeframe.numerics.arrays import Array
from lifeframe.registry.discovery import blaming
from lifeframe.results.call import Call
from lifeframe.results.fit import Fit, model_for, parameter_index
from lifeframe.results.fitted import Fitted
from lifeframe.results.overview import group_name
from lifeframe.results.solution import Solution


class GroupedFit(Fitted):
    """The result of `by=`. Tables gain the groups' columns, and a group with no estimate is NaN; see `reasons`."""

    def __init__(self, frame: Frame, call: Call) -> None:
        assert frame.groups is not None
        assert frame.codes is not None
        self._groups = frame.groups
        count = len(self._groups)
        solution = Solution(model_for(frame, call), call, frame.sample.grouped(frame.codes, count), count)
        failed = np.flatnonzero(solution.reasons.astype(bool))
        if len(failed) == count:
            raise NoEstimateError(f"No group has an estimate. For {group_name(self._groups[0])}: {solution.reasons[0]}")
        super().__init__(frame, call, frame.sample, solution)
        if len(failed):
            names = ", ".join(map(group_name, self._groups[failed[:5]])) + (", ..." if len(failed) > 5 else "")
            self._warnings.append(
                f"{len(failed):,} of {count:,} groups have no estimate and are NaN: {names}. "
                f"For {group_name(self._groups[failed[0]])}: {solution.reasons[failed[0]]}"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return GroupedFit, (self._frame, self._call)

    def _by_group(self, values: Array, name: str) -> "pd.Series[Any]":
        return pd.Series(values, index=self._groups.copy(), name=name, dtype=values.dtype, copy=True)

    def _group_columns(self, repeats: int) -> dict[str, Any]:
        return {
            str(name): self._groups.get_level_values(k).repeat(repeats) for k, name in enumerate(self._groups.names)
        }

    @property
    def params(self) -> pd.DataFrame:
        """The free parameters, one row for each group."""
        columns = parameter_index(self._model.free).rename(None)
        return pd.DataFrame(self._solution.values, index=self._groups.copy(), columns=columns, copy=True)

    @property
    def reasons(self) -> "pd.Series[Any]":
        """Why a group has no estimate; None for those that have one."""
        return self._by_group(self._solution.reasons, "reason")

    @blaming
    def summary(self, level: float | None = None, *, bound: Bound = "both") -> pd.DataFrame:
        """The columns of a single fit's summary and `reason`, by group and parameter."""
        names, keys = self._model.free, self._group_columns(len(self._model.free))
        index = pd.MultiIndex.from_arrays(
            [*keys.values(), np.tile(np.array(names, dtype=object), len(self._groups))], names=[*keys, "parameter"]
        )
        table = pd.DataFrame(self._summary(level, bound), index=index)
        table["reason"] = pd.Series(self._solution.reasons.repeat(len(names)), index=index, dtype=object)
        return table

    @property
    def loglik(self) -> "pd.Series[float]":
        return self._by_group(self._solution.loglik, "loglik")

    @property
    def aic(self) -> "pd.Series[float]":
        return self._by_group(self._criterion("aic"), "aic")

    @property
    def aicc(self) -> "pd.Series[float]":
        return self._by_group(self._criterion("aicc"), "aicc")

    @property
    def bic(self) -> "pd.Series[float]":
        return self._by_group(self._criterion("bic"), "bic")

    @blaming
    def group(self, key: Hashable) -> Fit:
        """One group's own `Fit`, for its residuals, goodness of fit or posterior draws."""
        key = tuple(key) if isinstance(key, list) else key
        place = self._groups.get_loc(key) if pd.api.types.is_hashable(key) and key in self._groups else None
        if not isinstance(place, int | np.integer):
            keys = listing([repr(known) for known in self._groups.tolist()])
            raise SpecError(f"There is no group {key!r}. Give a key from params.index: {keys}.")
        return Fit(self._frame, self._call, int(place))
