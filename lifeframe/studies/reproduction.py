"""The contract of a paper's reproduction."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lifeframe.model.part import Part

if TYPE_CHECKING:
    from lifeframe.studies.reproduction_report import Report
    from lifeframe.studies.study import Study


class Reproduction(Part, ABC):
    """A paper's tables, recomputed. Set `citation` and write `compute`; the other methods are its tools."""

    kind = "reproduction"
    citation: str
    replications: int = 4000
    """Ours, unless the user asks for another number."""
    printed_replications: int = 1000
    """The paper's. Its figures have a Monte Carlo error too, and the verdicts allow for it."""

    @dataclass(frozen=True, eq=False)
    class Section:
        """A table with its notes. A `detail` is left out of a brief report."""

        title: str
        table: pd.DataFrame
        notes: Sequence[str] = ()
        detail: bool = False

    @dataclass(frozen=True, eq=False)
    class Chart:
        """Our figures as `lines` and the paper's as `points`: each a Series of y by x, under its label."""

        title: str
        x: str
        y: str
        lines: Mapping[str, "pd.Series[float]"]
        points: Mapping[str, "pd.Series[float]"] | None = None
        log_y: bool = True

    @abstractmethod
    def compute(self, replications: int, seed: int) -> Iterable[Section | Chart]:
        """The sections in order, and at most one chart."""

    def run(self, replications: int | None = None, seed: int = 1) -> "Report":
        """Recompute the paper. The report has `sections`, `verdicts`, `table` and `plot()`."""
        from lifeframe.studies.reproduction_report import run

        return run(self, self.replications if replications is None else replications, seed)

    @staticmethod
    def printed(path: Path) -> pd.DataFrame:
        """A CSV file of figures. Its column `printed` stays text, whose digits say how each was rounded; an empty
        one was illegible. Lines that start with # are comments."""
        return pd.read_csv(path, comment="#", dtype={"printed": str})

    @staticmethod
    def simulate(distribution: Any, truth: Any, n: Any, **settings: Any) -> "Study":
        """`lf.simulate` with the keys of a design. Its notes stay in the study, for a section to quote.

        It makes no spot checks: a paper's approximations are run on purpose, and setting each against the exact
        posterior in hundreds of cells would take longer than the tables do.
        """
        from lifeframe.studies.simulate import unchecked_study

        return unchecked_study({"distribution": distribution, "truth": truth, "n": n, **settings})

    def compare(
        self, title: str, figures: pd.DataFrame, keys: Sequence[str], replications: int, notes: Sequence[str] = ()
    ) -> Section:
        """Judge each `printed` figure against `ours`, whose Monte Carlo error from so many replications is `se`.

        Columns `other` and `other_se` may hold a second reading of what was printed, which the notes should explain.
        """
        from lifeframe.studies.reproduction_verdicts import judged

        table = judged(figures, keys, replications / self.printed_replications)
        if illegible := len(figures) - len(table):
            notes = [*notes, f"Illegible, and left out: {illegible} of {len(figures)} figures."]
        return self.Section(title, table, notes, detail=True)

    def rank(self, subject: str, studies: Sequence["Study"], notes: Sequence[str] = ()) -> list[Section]:
        """Which method has the least mean squared error: cell by cell, and over all cells."""
        from lifeframe.studies.reproduction_verdicts import standings, winners

        ranking = pd.concat([study.ranking() for study in studies], ignore_index=True)
        overall, findings = standings(ranking)
        legend = (
            "best, tied and worse count cells; tied is within two paired standard errors of the best. ratio is the "
            "geometric mean of a method's mean squared error over the best one's."
        )
        return [
            self.Section(f"Least mean squared error in each cell: {subject}", winners(ranking), detail=True),
            self.Section(f"Which method has the least error: {subject}", overall, [*findings, *notes, legend]),
        ]
