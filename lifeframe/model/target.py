"""Quantities to estimate: functions of the parameters."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lifeframe.errors import SpecError, suggest
from lifeframe.model.law import Law
from lifeframe.model.link import IDENTITY, LOG, SURVIVAL, Link
from lifeframe.model.model import Model
from lifeframe.model.part import spell
from lifeframe.numerics.arrays import Array, Values, lead, pick


@dataclass(frozen=True, eq=False)
class Target:
    """A quantity, computed by `function(law, **arguments)` on the scale of its link.

    Arguments, covariates and offset may have a first axis, which makes this a vector of like quantities.
    """

    name: str
    link: Link
    function: Callable[..., Values]
    arguments: Mapping[str, Values] = field(default_factory=dict)
    of_a_unit: bool = True  # it describes a unit's life, so in a regression it needs covariates
    covariates: Array | None = None
    offset: Array | None = None
    origin: object = None  # the user's function, when the name alone does not say what this is

    def __len__(self) -> int:
        parts = (*self.arguments.values(), self.covariates)
        return max((len(part) for part in parts if isinstance(part, np.ndarray) and part.ndim), default=1)

    @property
    def spec(self) -> str:
        def written(value: Values) -> str:
            return spell(np.ravel(value)[0]) if np.size(value) == 1 else "..."

        arguments = ", ".join(f"{name}={written(value)}" for name, value in self.arguments.items())
        return f"{self.name}({arguments})" if arguments else self.name

    @property
    def key(self) -> object:
        """Equal for two targets only if they are the same quantity."""
        parts = (*self.arguments.values(), self.covariates, self.offset)
        numbers = tuple(np.asarray(part, dtype=float).tobytes() for part in parts if part is not None)
        return self.name, tuple(self.arguments), numbers, self.origin

    def each(self) -> list["Target"]:
        """The quantities of a vector, one by one."""
        return [self.take(slice(i, i + 1)) for i in range(len(self))]

    def take(self, index: Array | slice) -> "Target":
        if not self.arguments and self.covariates is None:
            return self
        arguments = {name: pick(value, index) for name, value in self.arguments.items()}
        return replace(
            self, arguments=arguments, covariates=pick(self.covariates, index), offset=pick(self.offset, index)
        )

    def paired(self, samples: int) -> tuple[Array, "Target"]:
        """Every sample with every quantity, flattened: the sample's number, and the quantities to match."""
        rows, index = np.divmod(np.arange(samples * len(self)), len(self))
        return rows, self.take(index)

    def linked(self, law: Law) -> Values:
        """The linked value. A vector of quantities pairs off with the law's first axis."""
        ndim = len(law.shape)
        if self.covariates is not None:
            covariates = self.covariates.reshape(len(self.covariates), *(1,) * (ndim - 1), -1)
            law = law.at(covariates, lead(self.offset, ndim))
        return self.function(law, **{name: lead(value, ndim) for name, value in self.arguments.items()})

    def value(self, law: Law) -> Values:
        return self.link.value(self.linked(law))


def _log_cumulative_hazard(law: Law, t: Values, given: Values = None) -> Values:
    earlier = 0.0 if given is None else law.log_survival(given)
    return np.log(np.maximum(earlier - law.log_survival(t), 0.0))


def _reliability(law: Law, t: Values, given: Values = None) -> Values:
    return -_log_cumulative_hazard(law, t, given)


def _log_average_hazard(law: Law, t: Values) -> Values:
    average = _log_cumulative_hazard(law, t) - np.log(t)
    return np.where(t == 0, law.log_hazard(t), average) if np.any(t == 0) else average


def _quantile(law: Law, p: Values = 0.5) -> Values:
    return law.quantile(p) if law.distribution.threshold else law.log_elapsed_quantile(p)


def _mean(law: Law) -> Values:
    return law.mean() if law.distribution.threshold else law.log_elapsed_moment(1)


# name: function, link (None for a time, which a negative threshold can make negative), arguments, optional ones
_QUANTITIES: dict[str, tuple[Callable[..., Values], Link | None, tuple[str, ...], tuple[str, ...]]] = {
    "reliability": (_reliability, SURVIVAL, ("t",), ("given",)),
    "hazard": (lambda law, t: law.log_hazard(t), LOG, ("t",), ()),
    "density": (lambda law, t: law.log_density(t), LOG, ("t",), ()),
    "cumulative_hazard": (_log_cumulative_hazard, LOG, ("t",), ()),
    "average_hazard": (_log_average_hazard, LOG, ("t",), ()),
    "quantile": (_quantile, None, ("p",), ()),
    "median": (_quantile, None, (), ()),
    "mean": (_mean, None, (), ()),
    "variance": (Law.log_variance, LOG, (), ()),
    "sd": (lambda law: law.log_variance() / 2, LOG, (), ()),
    "skewness": (lambda law: law.standardised_moment(3), IDENTITY, (), ()),
    "kurtosis": (lambda law: np.log(law.standardised_moment(4)), LOG, (), ()),
}


def named_target(model: Model, name: str, /, *values: Values, **keywords: Values) -> Target:
    """A parameter, a derived parameter, or a quantity such as reliability with its arguments."""
    family = model.distribution
    own = {p.name: p for p in family.parameters} | model.parameters
    if not values and not keywords:
        if name in own:
            return Target(name, own[name].link, lambda law: law.linked(name), of_a_unit=name not in model.parameters)
        if name in family.derived:
            derive = function_target(model, family.derived[name])
            return replace(derive, name=name, link=LOG, function=lambda law: np.log(derive.function(law)))
    if name not in _QUANTITIES:
        raise SpecError(f"There is no quantity {name!r}. {suggest(name, [*own, *family.derived, *_QUANTITIES])}")
    function, link, needed, optional = _QUANTITIES[name]
    given = dict(zip(needed + optional, values, strict=False)) | keywords
    if len(given) != len(values) + len(keywords) or not set(needed) <= set(given) <= {*needed, *optional}:
        usage = f"{name}({', '.join(f'{argument}=...' for argument in needed)})" if needed else name
        raise SpecError(f"Write this quantity as {usage}.")
    arguments = {
        argument: _checked(name, argument, given[argument]) for argument in needed + optional if argument in given
    }
    if "given" in arguments and np.any(arguments["t"] < arguments["given"]):
        raise SpecError("In reliability(t, given), t is the total age, so it cannot be less than the age given.")
    return Target(name, link or (IDENTITY if family.threshold else LOG), function, arguments)


def _checked(name: str, argument: str, value: Values) -> Values:
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or numbers.ndim > 1 or not numbers.size:
        raise SpecError(f"In {name}, {argument} must be a number or a list of numbers, not {value!r}.")
    numbers = numbers.astype(float)
    fine = (numbers > 0) & (numbers < 1) if argument == "p" else (numbers >= 0) & (numbers < np.inf)
    if not fine.all():
        rule = "lie between 0 and 1 (the B10 life is p=0.1)" if argument == "p" else "be a finite time, 0 or more"
        raise SpecError(f"In {name}, {argument} must {rule}; got {numbers[~fine].flat[0]:g}.")
    return numbers if numbers.ndim else float(numbers)


def function_target(model: Model, function: Callable[..., Values]) -> Target:
    """A function whose arguments are named after parameters, or which takes one mapping of them all.

    It is called with arrays, so it must use NumPy's functions.
    """
    names = list(dict.fromkeys([*model.parameters, *(p.name for p in model.distribution.parameters)]))
    declared = inspect.signature(function).parameters.values()
    asked = [p.name for p in declared if p.name in names or (p.default is p.empty and p.kind is not p.VAR_KEYWORD)]
    unknown = [name for name in asked if name not in names]
    if unknown and len(asked) > 1:
        raise SpecError(f"The function's argument {unknown[0]!r} is not a parameter. {suggest(unknown[0], names)}")
    if unknown or any(p.kind is p.VAR_KEYWORD for p in declared):
        asked = list(model.parameters)

    def evaluate(law: Law) -> Values:
        values = {name: law[name] for name in asked}
        try:
            return np.asarray(function(values) if unknown else function(**values), dtype=float)
        except (TypeError, KeyError, ValueError) as error:
            raise SpecError(
                f"The function raised {type(error).__name__}: {error}. It is given arrays of {', '.join(asked)}, "
                "so it must name those and use NumPy's functions."
            ) from error

    name = getattr(function, "__name__", "function").replace("<lambda>", "function")
    return Target(name, IDENTITY, evaluate, of_a_unit=not set(asked) <= set(model.parameters), origin=function)
