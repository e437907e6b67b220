"""The ways in which a simulated life test stops, and the samples that they give."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lifeframe.errors import SpecError, suggest
from lifeframe.inference.resampling import progressive_sample
from lifeframe.model.families import GammaPower
from lifeframe.model.law import Law
from lifeframe.model.sample import Sample
from lifeframe.numerics.arrays import Array, quiet
from lifeframe.numerics.roots import solve_increasing
from lifeframe.registry.spec import Spec, parse
from lifeframe.studies.checks import is_number, whole

# Each scheme needs one option from each of its groups. A value without a name is for the group's first.
_GROUPS = {
    "none": (),
    "type1": (("time", "censored"),),
    "type2": (("failures", "censored"),),
    "progressive": (("removed", "failures", "censored"),),
    "hybrid": (("failures", "censored"), ("time", "quantile")),
    "random": (("censored", "mean"),),
}
# An option that is a word, with its choices. The first is the default.
_WORDS = {
    "progressive": ("at", ("even", "first", "last")),
    "hybrid": ("stop", ("first", "last")),
    "random": ("times", ("exponential", "uniform")),
}


@dataclass(frozen=True)
class Scheme:
    """A kind of censoring with its options, before the sample size and the truth are known."""

    name: str
    options: dict[str, Any]
    word: str = ""

    def failures(self, n: int) -> int:
        """How many of n units are to fail. A share is rounded to the nearest count, and leaves at least one."""
        if "censored" in self.options:
            return max(1, int(n * (1 - self.options["censored"]) + 0.5 + 1e-9))
        failures = int(self.options.get("failures", n))
        if failures > n:
            raise SpecError(f"{failures} failures cannot come from n = {n}. Give a share, such as censored=0.2.")
        return failures

    @quiet
    def plan(self, n: int, law: Law) -> "Plan":
        """This scheme for n units from one law."""
        options = self.options
        match self.name:
            case "type1":
                return Plan(n, time=options.get("time") or float(law.quantile(1 - options["censored"])))
            case "type2" | "progressive":
                return Plan(n, removed=self._removed(n))
            case "hybrid":
                time = options.get("time") or float(law.quantile(options["quantile"]))
                return Plan(n, time=time, failures=self.failures(n), word=self.word)
            case "random":
                mean = options.get("mean") or _mean_for_share(law, options["censored"], self.word)
                return Plan(n, mean=mean, word=self.word)
        return Plan(n)

    def _removed(self, n: int) -> tuple[int, ...]:
        if "removed" in self.options:
            removed = tuple(self.options["removed"])
            if (units := len(removed) + sum(removed)) != n:
                raise SpecError(
                    f"These failures and removals make {units} units, but n is {n}. "
                    "For several n, write progressive(censored=0.2, at=even)."
                )
            return removed
        r = self.failures(n)
        if self.word == "even":
            return tuple(np.diff(np.arange(r + 1) * (n - r) // r).tolist())
        return (n - r, *(0,) * (r - 1)) if self.word == "first" else (*(0,) * (r - 1), n - r)


@dataclass(frozen=True)
class Plan:
    """One life test of n units, in counts and times."""

    n: int
    removed: tuple[int, ...] = ()  # units withdrawn at each failure
    time: float = np.inf
    failures: int = 0  # with `time`, a hybrid test
    mean: float = 0.0  # of random censoring times
    word: str = ""

    @property
    def censors(self) -> bool:
        return any(self.removed) or self.time < np.inf or self.mean > 0

    @quiet
    def draw(self, law: Law, count: int, generator: np.random.Generator) -> Sample:
        if self.removed:
            return progressive_sample(law, np.array(self.removed), count, generator)
        life = _lives(law, generator, (count, self.n))
        if not self.censors:
            return Sample.of(life)
        stop: float | Array = self.time
        if self.failures:
            last = np.partition(life, self.failures - 1, axis=1)[:, self.failures - 1, None]
            stop = np.minimum(last, stop) if self.word == "first" else np.maximum(last, stop)
        elif self.mean and self.word == "uniform":
            stop = 2 * self.mean * (1 - generator.random(life.shape))
        elif self.mean:
            stop = generator.exponential(self.mean, life.shape)
        return Sample.of(np.minimum(life, stop), life <= stop)


def _lives(law: Law, generator: np.random.Generator, size: tuple[int, int]) -> Array:
    """Random lifetimes. Inverting the gamma's distribution function would take longer than the rest of a study."""
    form = law.distribution.gamma_form(**law.shapes) if isinstance(law.distribution, GammaPower) else None
    if form is None:
        return law.draw(generator, size)
    order, power = form
    # Gamma(A) is Gamma(A + 1) · U^(1/A), whose logarithm does not underflow at a small A.
    log_gamma = np.log(generator.standard_gamma(order + 1, size)) - generator.standard_exponential(size) / order
    return np.asarray(law.origin + np.exp(law.log_scale + log_gamma / power))


def _mean_for_share(law: Law, share: float, times: str) -> float:
    """The mean of the censoring times C for which P(C < T) is `share`."""
    score = np.linspace(-25.0, 25.0, 5001)  # the logit of a life's rank
    life, weight = law.quantile(1 / (1 + np.exp(-score))), np.cosh(score / 2) ** -2.0

    def excess(log_mean: Array) -> Array:
        ratio = life / np.exp(log_mean)[..., None]
        before = np.minimum(ratio / 2, 1) if times == "uniform" else -np.expm1(-ratio)
        return np.asarray(share - (before * weight).sum(axis=-1) / weight.sum())

    mean = float(np.exp(solve_increasing(excess, np.log(life[2500:2501])))[0])
    if not 0 < mean < np.inf:
        raise SpecError(f"No censoring times give censored={share:g} for this truth. Give their mean instead.")
    return mean


def read_scheme(text: Any) -> Scheme:
    """The scheme that a spec such as `type2(failures=5)` names."""
    if not isinstance(text, str | None):
        raise SpecError(f"Name the censoring as text, such as 'type2(failures=5)'; got {text!r}.")
    spec = parse("none" if text is None or text.strip() == "None" else text)
    name = spec.name.lower()
    if name not in _GROUPS:
        raise SpecError(f"There is no censoring scheme {spec.name!r}. {suggest(name, _GROUPS)}")
    groups, (key, words) = _GROUPS[name], _WORDS.get(name, ("", ("",)))
    options = dict(zip((group[0] for group in groups), spec.values, strict=False)) | dict(spec.keywords)
    given, word = len(options), options.pop(key, words[0])
    word = word.name if isinstance(word, Spec) else word
    if word not in words:
        raise SpecError(f"In {name}, {key} must be one of {', '.join(words)}; got {word!r}.")
    fits = len(options) == len(groups) and all(len(options.keys() & set(group)) == 1 for group in groups)
    if not fits or given != len(spec.values) + len(spec.keywords):
        usage = ", and ".join(" or ".join(f"{option}=" for option in group) for group in groups) or "no options"
        hint = " (censored= is the share of units that do not fail)" if groups else ""
        raise SpecError(f"{name} takes {usage}{hint}; got {text!r}.")
    if "removed" in options and given > 1:
        raise SpecError("removed= already says when units are withdrawn. Leave out at=.")
    return Scheme(name, {option: _checked(name, option, value) for option, value in options.items()}, word)


def _checked(name: str, option: str, value: Any) -> Any:
    what = f"In {name}, {option}"
    if option == "failures":
        return whole(value, 1, 10**9, what)
    if option == "removed":
        if not isinstance(value, tuple) or isinstance(value, Spec) or not value:
            raise SpecError(f"{what} must list the units withdrawn at each failure, such as [2, 0, 3].")
        return tuple(whole(count, 0, 10**9, f"In {name}, each of removed") for count in value)
    share = option in ("censored", "quantile")
    if not (is_number(value) and 0 < value < (1 if share else np.inf)):
        rule = "a share between 0 and 1, such as 0.2" if share else "a positive time"
        raise SpecError(f"{what} must be {rule}; got {getattr(value, 'name', value)!r}.")
    return float(value)
