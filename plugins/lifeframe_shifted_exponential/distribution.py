"""The two-parameter exponential distribution."""

from collections.abc import Mapping

import numpy as np

from lifeframe.plugin import Array, LogLocationScale, Parameter, Sample, Shifted, SmallestExtreme


class _Exponential(LogLocationScale):
    name = "exponential"
    parameters = (Parameter("scale", unit=1),)
    standard = SmallestExtreme()


class ShiftedExponential(Shifted):
    """A constant failure rate after a guaranteed life, the location.

    The likelihood peaks where the location meets the first failure, so intervals come from exact pivots and not from
    its curvature.
    """

    name = "shifted_exponential"
    base = _Exponential()
    parameters = (Parameter("location", "threshold", unit=1), *base.parameters)
    parametrisation = "R(t) = exp(-(t - location)/scale)"
    derived = {"rate": lambda scale: 1 / scale}
    pivotal = True
    regular = False
    unimodal = True

    def maximum(self, sample: Sample, fixed: Mapping[str, float]) -> Mapping[str, Array] | None:
        if "location" in fixed or sample.kinds & {"left", "interval"}:
            return None
        location = sample.first_failure
        start = location[:, None] if sample.entry is None else np.maximum(sample.entry, location[:, None])
        exposure = (sample.weight * np.maximum(sample.lower - start, 0.0)).sum(axis=1)
        return {"location": location, "scale": exposure / sample.failures}
