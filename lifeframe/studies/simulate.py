"""Comparing estimators by simulation."""

from typing import Any

from lifeframe.errors import warn
from lifeframe.registry.discovery import blaming
from lifeframe.studies.design import read_design
from lifeframe.studies.replicate import rehearse, replicate
from lifeframe.studies.study import Study


@blaming
def simulate(
    distribution: Any,
    truth: Any,
    n: Any,
    *,
    targets: Any = None,
    methods: Any = "mle",
    known: Any = (),
    censoring: Any = None,
    interval: str | None = None,
    level: float = 0.95,
    replications: int = 1000,
    seed: int = 1,
    workers: int = 1,
    executor: Any = None,
) -> Study:
    """Draw samples from known distributions, give each to every method, and measure the errors."""
    design, cells = read_design(distribution, locals())
    rehearse(design, cells)
    tallies = []
    for cell in cells:
        tallies.append(replicate(design, cell, 0))
        for chunk in range(1, design.chunks(cell)):
            tallies[-1].add(replicate(design, cell, chunk))
    study = Study(design, cells, tallies)
    for note in study.notes:
        warn(note)
    return study
