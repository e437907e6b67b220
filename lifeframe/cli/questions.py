"""The quantities asked of a fit on the command line, answered as one table."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lifeframe.cli.inputs import newdata_hint
from lifeframe.errors import SpecError
from lifeframe.model.target import Target, named_target
from lifeframe.registry.resolve import resolve_target
from lifeframe.results.fitted import Fitted

_USUAL_LIVES = (0.1, 0.5)


@dataclass(frozen=True)
class Questions:
    """`level` is None for the fit's own."""

    at: list[float] | None
    quantiles: list[float] | None
    specs: list[str] | None
    newdata: pd.DataFrame | None
    level: float | None
    bound: Any

    def lack_conditions(self, fit: Fitted) -> bool:
        """A regression has no one life until its covariates are given."""
        return bool(fit._frame.variables) and self.newdata is None

    def answer(self, fit: Fitted, *, usual: bool) -> pd.DataFrame:
        """A row for each group, condition and quantity. `usual` adds the B10 and B50 lives if no others are asked."""
        model, targets = fit._model, []
        if self.quantiles or (usual and not self.lack_conditions(fit)):
            targets.append(named_target(model, "quantile", p=self.quantiles or _USUAL_LIVES))
        if self.at:
            targets.append(named_target(model, "reliability", t=self.at))
        targets += [resolve_target(model, spec) for spec in self.specs or ()]
        tables = [self._one(fit, target) for target in targets]
        return stacked(tables) if tables else pd.DataFrame()

    def _one(self, fit: Fitted, target: Target) -> pd.DataFrame:
        if target.of_a_unit and self.lack_conditions(fit):
            hint = newdata_hint(fit._frame.variables)
            raise SpecError(f"In a regression, the {target.name} depends on the covariates. Add {hint}.")
        newdata = self.newdata
        if newdata is None and fit._model.terms:  # an offset that is a constant
            newdata = pd.DataFrame(index=[0])
        return fit.estimate(target, newdata, self.level, bound=self.bound)  # type: ignore[arg-type]


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables of estimates, one below another. A parameter has no covariates, so those cells are left empty."""
    widest_first = sorted(tables, key=lambda table: -table.shape[1])
    columns = dict.fromkeys(name for table in widest_first for name in table.columns)
    return pd.concat(tables, ignore_index=True)[list(columns)]
