"""The life-time family and the losses of the paper on compound loss and optimal sample size."""

from lifeframe.plugin import Parts, hookimpl
from lifeframe_compound_loss.distributions import Erlang, Lifetime, Maxwell
from lifeframe_compound_loss.losses import Compound, Entropy, Nlinex, SquaredLog
from lifeframe_compound_loss.paper import CompoundLossPaper


@hookimpl
def lifeframe_distributions() -> Parts:
    return [Lifetime, Maxwell, Erlang]


@hookimpl
def lifeframe_losses() -> Parts:
    return [SquaredLog, Entropy, Compound, Nlinex]


@hookimpl
def lifeframe_reproductions() -> Parts:
    return [CompoundLossPaper]
