"""Adding a part from a script or a notebook, with no package."""

from typing import Any, TypeVar, overload

from lifeframe.errors import SpecError, warn
from lifeframe.model.adapters import from_scipy
from lifeframe.model.distribution import Distribution
from lifeframe.model.part import Part
from lifeframe.registry.discovery import registry
from lifeframe.registry.hooks import HOOKS

_Provider = TypeVar("_Provider", bound=type[Part] | Part)


@overload
def register(part: _Provider) -> _Provider: ...


@overload
def register(part: Any) -> type[Distribution]: ...


def register(part: Any) -> Any:
    """Make a part available by name in this process, and return it, so that this also serves as a decorator.

    `part` is a subclass of one of the contracts in `lifeframe.plugin`, a function under `as_estimator`, `as_loss` or
    `as_prior`, or a `scipy.stats` distribution. Registering a name again replaces the earlier part. A name that an
    installed plugin has too draws a warning, and must then be qualified: `local.NAME` is this part.
    """
    if type(part).__module__.startswith("scipy.stats"):
        part = from_scipy(part)
    if getattr(part, "kind", None) not in HOOKS:
        raise SpecError(
            f"Cannot register {getattr(part, '__name__', part)!r}. Give a subclass of Distribution, Prior, Loss or "
            "Estimator, or a scipy.stats distribution. Put a plain function under @as_estimator, @as_loss or "
            "@as_prior first; all are in lifeframe.plugin."
        )
    entry = registry().register(part)
    if len(rivals := registry().matches(entry.kind, entry.name)) > 1:
        warn(
            f"The {entry.kind} {entry.name!r} exists already, so the bare name is now ambiguous. "
            f"Write {' or '.join(rival.qualified for rival in rivals)}."
        )
    return part
