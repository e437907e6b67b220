"""The two-parameter exponential distribution, with the closed-form posterior of the paper on its Bayes estimation."""

from lifeframe.plugin import Parts, hookimpl
from lifeframe_shifted_exponential.distribution import ShiftedExponential
from lifeframe_shifted_exponential.paper import ShiftedExponentialPaper
from lifeframe_shifted_exponential.posterior import ShiftedConjugate


@hookimpl
def lifeframe_distributions() -> Parts:
    return [ShiftedExponential]


@hookimpl
def lifeframe_engines() -> Parts:
    return [ShiftedConjugate]


@hookimpl
def lifeframe_reproductions() -> Parts:
    return [ShiftedExponentialPaper]
