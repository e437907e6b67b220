"""The distribution and the extended Jeffreys prior."""

from dataclasses import dataclass

import numpy as np

from lifeframe.plugin import (
    GammaKernel,
    JointPrior,
    Law,
    LogLocationScale,
    Model,
    Parameter,
    Shifted,
    SmallestExtreme,
    Values,
    log_natural_jacobian,
    log_root_information,
)


class _Exponential(LogLocationScale):
    name = "exponential"
    parameters = (Parameter("scale", unit=1),)
    standard = SmallestExtreme()


class TruncatedExponential(Shifted):
    """The exponential life of units that are known to have outlived a given time, the location."""

    name = "truncated_exponential"
    base = _Exponential()
    parameters = (Parameter("location", "threshold", unit=1), *base.parameters)
    parametrisation = "R(t) = exp(-(t - location)/scale)"
    derived = {"rate": lambda scale: 1 / scale}
    given = ("location",)
    pivotal = True
    regular = False  # a failure at the location itself is possible
    unimodal = True


@dataclass(frozen=True, repr=False)
class ExtendedJeffreys(JointPrior):
    """The determinant of the expected information to the power c. For a lone scale that is scale^-2c.

    c = 0.5 is Jeffreys's prior and c = 0 is flat. Other values depend on how the distribution is parametrised, and
    are taken in its parameters as declared.
    """

    name = "extended_jeffreys"
    c: float

    def validate(self) -> None:
        self.require(np.isfinite(self.c), "a finite c")

    def log_joint(self, model: Model, law: Law, names: tuple[str, ...]) -> Values:
        root = sum(log_root_information(model, law, names))
        return 2 * self.c * root + (1 - 2 * self.c) * log_natural_jacobian(model, law, names)

    def kernel(self) -> GammaKernel:
        return GammaKernel(-2 * self.c)
