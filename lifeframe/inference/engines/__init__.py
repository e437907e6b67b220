"""The general posterior engines. They are registered through the same hook as any plugin's."""

from lifeframe.inference.engines.conjugate import Conjugate
from lifeframe.inference.engines.importance import Importance
from lifeframe.inference.engines.laplace import Lindley, TierneyKadane
from lifeframe.inference.engines.quadrature import QuadratureEngine
from lifeframe.registry.hooks import Parts, hookimpl


@hookimpl
def lifeframe_engines() -> Parts:
    return [Conjugate, QuadratureEngine, Importance, Lindley, TierneyKadane]
