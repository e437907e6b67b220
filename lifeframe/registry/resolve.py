"""From a spec to a part, and from a spec to a quantity."""

import inspect
import math
import numbers
import re
from typing import Any, TypeVar

from lifeframe.errors import SpecError, suggest
from lifeframe.model.model import Model
from lifeframe.model.part import Part, signature
from lifeframe.model.prior import Prior
from lifeframe.model.target import Target, function_target, named_target
from lifeframe.registry.discovery import registry
from lifeframe.registry.hooks import HOOKS
from lifeframe.registry.spec import Spec, parse

_Part = TypeVar("_Part", bound=Part)


def resolve(contract: type[_Part], given: Any) -> _Part:
    """The part of this contract that a spec names. A part, or its class, passes through after the same checks."""
    part = _resolve(contract.kind, given)
    if not isinstance(part, contract):
        raise SpecError(f"{part.spec} is not a {contract.__name__}.")
    return part


def _resolve(kind: str, given: Any) -> Part:
    if isinstance(given, str):
        given = parse(given)
    if isinstance(given, Spec):
        entry = registry().find(kind, given.name)
        part = _construct(entry.provider, given)
        if given.name.casefold() != entry.name.casefold() and len(registry().matches(kind, entry.name)) > 1:
            part.__dict__["_qualifier"] = f"{entry.plugin}."
    elif isinstance(given, type) and issubclass(given, Part) and given.kind == kind:
        part = _construct(given, Spec(given.name))
    elif isinstance(given, Part) and given.kind == kind:
        part = given
    else:
        raise SpecError(f"Give the {kind} by its name, as text, or as an object of that kind; got {given!r}.")
    # A prior with hyperpriors is checked later, at the values that those allow.
    if not (isinstance(part, Prior) and any(isinstance(option, Prior) for option in part.options.values())):
        part.validate()
    return part


def usage(provider: type[Part] | Part) -> str:
    """How a part is written, with its options and their defaults."""
    options = signature(provider).parameters.values() if isinstance(provider, type) else ()
    written = [
        p.name if p.default is p.empty else f"{p.name}={getattr(p.default, 'spec', None) or repr(p.default)}"
        for p in options
    ]
    return f"{provider.name}({', '.join(written)})" if written else provider.name


def _construct(provider: type[Part] | Part, spec: Spec) -> Part:
    cls = provider if isinstance(provider, type) else type(provider)
    if isinstance(provider, Part) and not spec.values and not spec.keywords:
        return provider
    declared = signature(cls)
    if not declared.parameters and not spec.values and not spec.keywords:
        return cls()
    what = f"the {cls.kind} {usage(provider)}"
    for name, _ in spec.keywords:
        if name not in declared.parameters:
            hint = suggest(name, declared.parameters) if declared.parameters else "It takes none."
            fix = " To give a parameter its value, use fixed= (--fixed)." if cls.kind == "distribution" else ""
            raise SpecError(f"There is no option {name!r} in {what}. {hint}{fix}")
    try:
        bound = declared.bind(*spec.values, **dict(spec.keywords))
    except TypeError as error:
        raise SpecError(f"Cannot make {what}: {error}.") from None
    options = {name: _option(cls, declared.parameters[name], value, what) for name, value in bound.arguments.items()}
    return cls(**options)


def _option(cls: type[Part], declared: inspect.Parameter, value: Any, what: str) -> Any:
    """An option's value, read and checked in the light of its annotation, or failing that of its default."""
    hint = type(declared.default) if declared.annotation is declared.empty else declared.annotation
    text = hint.__name__ if isinstance(hint, type) else str(hint)
    words = set(re.findall(r"\w+", text))
    choices = re.findall(r"'([^']*)'", text) if "Literal" in words else []
    nested = next((kind for kind in HOOKS if kind.capitalize() in words), None)
    if nested and isinstance(value, Spec | str):
        return _resolve(nested, value)
    if isinstance(value, Spec):
        if words & {"str", "Literal"} and not value.values and not value.keywords:
            value = value.name
        elif cls.kind == "prior" or not words & {"float", "int", "bool", "str"}:
            return _resolve(cls.kind, value)
    number = isinstance(value, numbers.Real) and not isinstance(value, bool) and not math.isnan(value)
    kinds = {
        "float": (number, "a number"),
        "int": (number and float(value).is_integer(), "a whole number"),
        "bool": (isinstance(value, bool), "True or False"),
        "str": (isinstance(value, str), "text"),
        "Literal": (value in choices, f"one of {', '.join(choices)}"),
        "None": (value is None, "None"),
    }
    expected = {word: kinds[word] for word in kinds if word in words}
    if nested or (cls.kind == "prior" and not expected):
        expected["part"] = (number and not nested, f"the name of some {nested}" if nested else "a number")
    sequence = isinstance(value, tuple) and not isinstance(value, Spec) and words & {"tuple", "list", "Sequence"}
    if expected and not sequence and not any(fits for fits, _ in expected.values()):
        wanted = " or ".join(description for _, description in expected.values())
        shown = value.name if isinstance(value, Spec) else value
        raise SpecError(f"In {what}, {declared.name} must be {wanted}, not {shown!r}.")
    return int(value) if number and "int" in words and "float" not in words else value


def resolve_target(model: Model, given: Any) -> Target:
    """The quantity that a spec names, or that a function of the parameters computes."""
    if isinstance(given, Target):
        return given
    if isinstance(given, str):
        if given in model.parameters:  # a term's name need not parse
            return named_target(model, given)
        if life := re.fullmatch(r"\s*[bB](\d+(?:\.\d+)?)\s*", given):
            return named_target(model, "quantile", float(life[1]) / 100)
        spec = parse(given)
        return named_target(model, spec.name, *spec.values, **dict(spec.keywords))
    if callable(given):
        return function_target(model, given)
    raise SpecError(f"Give a quantity as text, such as 'reliability(t=500)', or as a function; got {given!r}.")
