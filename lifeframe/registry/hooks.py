"""The hooks that a plugin may implement. Each returns the parts it provides."""

from collections.abc import Iterable

import pluggy

from lifeframe.model.part import Part

INTERFACE = 1
"""The version of the plugin interface. A plugin that needs a later one says so in its own `LIFEFRAME_INTERFACE`."""

hookspec = pluggy.HookspecMarker("lifeframe")
hookimpl = pluggy.HookimplMarker("lifeframe")

Parts = Iterable[type[Part] | Part]

HOOKS = {
    "distribution": "lifeframe_distributions",
    "prior": "lifeframe_priors",
    "loss": "lifeframe_losses",
    "estimator": "lifeframe_estimators",
    "engine": "lifeframe_engines",
    "dataset": "lifeframe_datasets",
    "reproduction": "lifeframe_reproductions",
}


@hookspec
def lifeframe_distributions() -> Parts:
    """Subclasses of `Distribution`."""
    return ()


@hookspec
def lifeframe_priors() -> Parts:
    """Subclasses of `Prior`."""
    return ()


@hookspec
def lifeframe_losses() -> Parts:
    """Subclasses of `Loss`."""
    return ()


@hookspec
def lifeframe_estimators() -> Parts:
    """Subclasses of `Estimator`."""
    return ()


@hookspec
def lifeframe_engines() -> Parts:
    """Subclasses of `Engine`, which compute posteriors."""
    return ()


@hookspec
def lifeframe_datasets() -> Parts:
    """Instances of `Dataset`."""
    return ()


@hookspec
def lifeframe_reproductions() -> Parts:
    """Subclasses of `Reproduction`, which recompute a paper's tables."""
    return ()
