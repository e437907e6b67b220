"""The Fréchet distribution, with the priors and the expansion of the paper on its E-Bayesian estimation."""

from lifeframe.plugin import Parts, hookimpl
from lifeframe_frechet.paper import FrechetPaper
from lifeframe_frechet.parts import Frechet, Power
from lifeframe_frechet.taylor import Taylor


@hookimpl
def lifeframe_distributions() -> Parts:
    return [Frechet]


@hookimpl
def lifeframe_priors() -> Parts:
    return [Power]


@hookimpl
def lifeframe_engines() -> Parts:
    return [Taylor]


@hookimpl
def lifeframe_reproductions() -> Parts:
    return [FrechetPaper]
