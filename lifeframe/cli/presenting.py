"""A fit and its estimates on stdout: as a screen, as JSON, or as one CSV table."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lifeframe.cli import screen
from lifeframe.cli.questions import stacked
from lifeframe.cli.screen import Format
from lifeframe.inference.bayes.estimate import BayesEstimate
from lifeframe.results import overview
from lifeframe.results.fit import Fit
from lifeframe.results.grouped import GroupedFit

_CRITERIA = ("loglik", "aic", "aicc", "bic")


@dataclass(frozen=True)
class Findings:
    """Everything to print. It is complete before printing starts, so that an error leaves stdout empty."""

    fit: Fit | GroupedFit
    level: float
    bound: str
    estimates: pd.DataFrame
    summary: pd.DataFrame | None = None
    goodness: pd.DataFrame | None = None

    def show(self, format: Format) -> None:
        if format is Format.json:
            screen.print_json(self._document())
        elif format is Format.csv:
            tables = (self._parameters(), self.estimates)
            screen.print_csv(stacked([table for table in tables if len(table)]))
        else:
            self._print()

    def _parameters(self) -> pd.DataFrame:
        """The summary in the form of the other estimates, with the parameter's name as the target."""
        if self.summary is None:
            return pd.DataFrame()
        table = self.summary.drop(columns="reason", errors="ignore")
        columns = dict.fromkeys([*table.columns, "target"])
        names = overview.labelled(dict.fromkeys(map(str, table.index.names[:-1])), columns)
        return table.rename_axis([*list(names)[: table.index.nlevels - 1], "target"]).reset_index()

    def _document(self) -> dict[str, Any]:
        fit = self.fit
        found: dict[str, Any] = {
            "distribution": fit._call.distribution.spec,
            "method": fit._call.method.spec,
            "formula": fit.formula,
        }
        if isinstance(fit, GroupedFit):
            found["groups"] = fit.params.index.to_frame(index=False)
            found["params"] = fit.params.reset_index(drop=True)
            found |= {name: getattr(fit, name).tolist() for name in (*_CRITERIA, "reasons")}
        else:
            found |= {name: getattr(fit, name) for name in ("params", *_CRITERIA)}
        found |= {"level": self.level, "bound": self.bound, "interval": fit.interval}
        if self.summary is not None:
            found["summary"] = self._parameters()
        found["estimates"] = self.estimates
        if self.goodness is not None:
            found["goodness_of_fit"] = self.goodness
        return found | {
            "counts": {word: int(n) if n == int(n) else n for word, n in overview.counts(fit).items()},
            "call": fit._call.arguments(fit._frame),
            "notes": overview.notes(fit),
            "warnings": fit.warnings,
        }

    def _print(self) -> None:
        screen.heading(overview.title(self.fit))
        screen.print_facts(overview.facts(self.fit, self.level, self.bound))
        self._print_estimates(self._parameters(), "parameter")
        if len(self.estimates):
            self._print_estimates(self.estimates.assign(target=self.estimates["target"].map(_in_words)), "quantity")
        if self.goodness is not None:
            screen.paragraph()
            screen.print_table(self.goodness.drop(columns="note"), "Goodness of fit")
            screen.print_notes(f"{test}: {note}" for test, note in self.goodness["note"].dropna().items() if note)
        if isinstance(self.fit, GroupedFit) and len(reasons := self.fit.reasons.dropna()):
            screen.paragraph()
            table = reasons.map(screen.in_console_terms).to_frame()
            screen.print_table(table, "Groups with no estimate", keys=reasons.index.nlevels, exact=True)
        screen.print_notes(overview.notes(self.fit))

    def _print_estimates(self, table: pd.DataFrame, heading: str) -> None:
        if not len(table):
            return
        idle = overview.idle_columns(self.fit, self.bound)
        estimate = self.fit._solution.batches[0].estimate
        if isinstance(estimate, BayesEstimate) and (table["loss"] == estimate.loss.spec).all():
            idle = [*idle, "loss"]  # it is among the facts above
        screen.paragraph()
        keys = table.columns.tolist().index("estimate")
        # The limits come next to the estimate, so that they stay with it when a wide table continues below.
        order = dict.fromkeys([*table.columns[: keys + 1], "lower", "upper", *table.columns])
        shown = table[[name for name in order if name not in idle]]
        screen.print_table(shown.rename(columns={"target": heading}), keys=keys, exact=True)


def _in_words(target: str) -> str:
    life = re.fullmatch(r"quantile\(p=([\d.e+-]+)\)", target)
    return f"{overview.b_life(float(life[1]))} life" if life else target
