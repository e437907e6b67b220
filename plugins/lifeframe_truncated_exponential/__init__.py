"""The truncated exponential distribution, with the prior and estimators of the paper that compares six methods."""

from lifeframe.plugin import Parts, hookimpl
from lifeframe_truncated_exponential.estimators import Jackknife, LeastSquares, Shrinkage
from lifeframe_truncated_exponential.paper import TruncatedExponentialPaper
from lifeframe_truncated_exponential.parts import ExtendedJeffreys, TruncatedExponential


@hookimpl
def lifeframe_distributions() -> Parts:
    return [TruncatedExponential]


@hookimpl
def lifeframe_priors() -> Parts:
    return [ExtendedJeffreys]


@hookimpl
def lifeframe_estimators() -> Parts:
    return [LeastSquares, Jackknife, Shrinkage]


@hookimpl
def lifeframe_reproductions() -> Parts:
    return [TruncatedExponentialPaper]
