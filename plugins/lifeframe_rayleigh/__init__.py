"""The Rayleigh distribution and the percentile method, from the paper that sets classical estimators against Bayes."""

from lifeframe.plugin import Parts, hookimpl
from lifeframe_rayleigh.paper import RayleighPaper
from lifeframe_rayleigh.parts import Percentile, Rayleigh


@hookimpl
def lifeframe_distributions() -> Parts:
    return [Rayleigh]


@hookimpl
def lifeframe_estimators() -> Parts:
    return [Percentile]


@hookimpl
def lifeframe_reproductions() -> Parts:
    return [RayleighPaper]
