"""Unbounded, unit-free coordinates for the free parameters, in which all searching and integrating is done."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifeframe.inference.likelihood import Likelihood
from lifeframe.model.law import Law, at_unit_scale, unit_power
from lifeframe.model.sample import Sample
from lifeframe.model.target import Target, named_target
from lifeframe.numerics.arrays import Array, Values, lead, pick, quiet
from lifeframe.numerics.bounds import Bounds


def typical_times(sample: Sample) -> Array:
    """One time to stand for each row: its finite end, or an interval's geometric middle."""
    if not sample.kinds & {"left", "interval"}:
        return sample.lower
    middle = np.where(sample.lower > 0, np.sqrt(sample.lower) * np.sqrt(sample.upper), sample.upper)
    return np.where(sample.upper == np.inf, sample.lower, middle)


class Coordinates:
    """The map between coordinates and laws, for each sample of a likelihood.

    The order is threshold, shapes, then the time scale or the coefficients from last to first, so that each
    parameter depends only on its own coordinate and earlier ones. `bounds` confine parameters, on their links'
    scales; those of the time scale apply to `anchor` instead when one is given.
    """

    @quiet
    def __init__(
        self, likelihood: Likelihood, bounds: Mapping[str, Bounds] | None = None, anchor: Target | None = None
    ) -> None:
        self.likelihood = likelihood
        model = self.model = likelihood.model
        self.bounds = {name: limits for name, limits in (bounds or {}).items() if any(limits.finite)}
        self.shapes = [p for p in model.distribution.shapes if p.name in model.free]
        # Bounded coefficients go last, so that the others can still follow their correlation with them.
        self.terms = sorted((term for term in model.terms if term in model.free), key=lambda term: term in self.bounds)
        ends = [model.free_threshold, *self.shapes, model.free_scale]
        self.names = (*(p.name for p in ends if p), *reversed(self.terms))
        self._anchor = anchor or (named_target(model, model.free_scale.name) if model.free_scale else None)

        sample, index = likelihood.sample, likelihood.index
        times = typical_times(sample)
        if model.free_threshold:
            first = sample.first_failure
            first = np.where(first < np.inf, first, times.max(axis=1))
            reach = (sample.weight * np.abs(times - first[:, None])).sum(axis=1) / sample.size
            reach = np.where(reach > 0, reach, first)
            self._reach = reach[index]
            limits = self.bounds.pop(model.free_threshold.name, Bounds())
            self._origin, self._floor = np.minimum(sample.first_failure[index], limits.high), limits.low
            times = times - (first - reach / 2)[:, None]
        elif threshold := model.distribution.threshold:
            times = times - model.fixed[threshold.name]
        weight = np.where(times > 0, sample.weight, 0.0)
        y = np.log(np.where(times > 0, times, 1.0))
        failed = np.where((sample.upper < np.inf) | (sample.failures == 0)[:, None], weight, 0.0)
        if model.terms:
            y = self._standardise_terms(y, weight)
        count = np.maximum(failed.sum(axis=1), 1e-300)
        centre = np.einsum("bn,bn->b", failed, y) / count
        y = y - centre[:, None]
        # Early suspensions say next to nothing about the spread.
        spread = np.sqrt(np.einsum("bn,bn,bn->b", np.where(y > 0, weight, failed), y, y) / sample.size)
        self.centre = centre[index]  # of the log times, or of their residuals in a regression
        self.spread = np.maximum(spread, np.where(weight > 0, y, 0.0).max(axis=1) / 6)[index]

    def _standardise_terms(self, y: Array, weight: Array) -> Array:
        """Set coefficients = shift + basis @ coordinates, so that the design is orthonormal and zero is the
        least-squares fit to the log times. Returns the residuals."""
        sample, model = self.likelihood.sample, self.model
        assert sample.covariates is not None
        y = y - (0.0 if sample.offset is None else sample.offset)
        y = y - sample.covariates @ np.array([model.fixed.get(term, 0.0) for term in model.terms])
        size = len(self.terms)
        free = [model.terms.index(term) for term in self.terms]
        design = sample.covariates if tuple(self.terms) == model.terms else sample.covariates[:, :, free]
        stacked = np.zeros((len(y), size + 1, max(sample.width, size + 1))).transpose(0, 2, 1)
        stacked[:, : sample.width, :size], stacked[:, : sample.width, size] = design, y
        stacked[:, : sample.width] *= np.sqrt(weight / sample.size[:, None])[:, :, None]
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
        root, fitted = triangle[:, :size, :size].copy(), triangle[:, :size, size]
        k = np.arange(size)
        lengths = np.sqrt((root * root).sum(axis=1))
        redundant = np.abs(root[:, k, k]) <= 1e-13 * lengths  # the likelihood is then flat along that coordinate
        root[:, k, k] = np.where(redundant, np.where(lengths > 0, lengths, 1.0), root[:, k, k])
        basis = np.triu(np.linalg.inv(root)) * np.sign(root[:, k, k])[:, None, :]
        shift = np.linalg.solve(root, np.where(redundant, 0.0, fitted)[:, :, None])
        self.basis, self.shift = basis[self.likelihood.index], shift[self.likelihood.index, :, 0]
        return np.asarray(y - (design @ shift)[:, :, 0])

    def law(self, x: Sequence[Values], rows: Array) -> Law:
        """The law at coordinates that broadcast, with a first axis that follows `rows`."""
        return self.mapped(x, rows)[0]

    def at(self, points: Array, rows: Array) -> Law:
        """The law at points whose last axis runs over the coordinates."""
        return self.law([points[..., k] for k in range(points.shape[-1])], rows)

    def log_likelihood(self, points: Array, rows: Array) -> Array:
        return self.likelihood.log(self.at(points, rows), rows)

    def mapped(self, x: Sequence[Values], rows: Array) -> tuple[Law, Values]:
        """The law, and up to a constant the log Jacobian of (threshold, linked shapes, log scale, coefficients)."""
        model, family = self.model, self.model.distribution
        ndim = max(np.ndim(value) for value in x)
        given = dict(zip(self.names, x, strict=True))
        values: dict[str, Values] = dict(model.fixed)
        log_jacobian: Values = 0.0

        def each(array: Values) -> Values:
            return lead(pick(array, rows), ndim)

        def confined(name: str, unit: Values = 1.0) -> Values:
            nonlocal log_jacobian
            low, high = self.bounds[name].take(rows, ndim)
            point, log_slope = Bounds(low / unit, high / unit).inside(given[name])
            log_jacobian = log_jacobian + log_slope
            return point * unit

        origin, gap = values.get(family.threshold.name, 0.0) if family.threshold else 0.0, 0.0
        if model.free_threshold:
            origin, log_jacobian = each(self._origin), x[0]
            gap = each(self._reach) * np.exp(x[0])
            if np.isfinite(self._floor).all():
                gap, log_jacobian = Bounds(0.0, origin - each(self._floor)).inside(x[0])
        for p in self.shapes:
            linked = confined(p.name) if p.name in self.bounds else given[p.name]
            if p.unit and p.name not in self.bounds and not model.terms:
                linked = linked + unit_power(p, values) * each(self.centre)
            values[p.name] = p.link.value(linked)
        log_scale: Values = 0.0
        if (scale := family.time_scale) and scale.name in self.bounds:
            base, slope = self._anchored(values)
            log_scale = (confined(scale.name) - base) / slope
            log_jacobian = log_jacobian - np.log(np.abs(slope))
        elif model.free_scale:
            log_scale = each(self.centre) + x[-1] - self.drift(values)
        elif scale and not model.terms:
            log_scale = scale.link.forward(values[scale.name]) / unit_power(scale, values)
        steps: dict[int, Values] = {}  # the coordinates as they would be without bounds
        for i, term in reversed(list(enumerate(self.terms))):
            unit = each(self.basis[:, i, i])
            base = each(self.shift[:, i]) + sum(each(self.basis[:, i, j]) * step for j, step in steps.items())
            values[term] = confined(term, unit) if term in self.bounds else base + unit * given[term]
            steps[i] = (values[term] - base) / unit if term in self.bounds else given[term]
        coefficients = {term: values[term] for term in model.terms}
        return Law(family, at_unit_scale(family, values, log_scale), log_scale, origin, gap, coefficients), log_jacobian

    def free_gamma_form(self, values: Mapping[str, Values]) -> tuple[Values, Values] | None:
        """The family's gamma order and power, if it has them and two shapes are free."""
        family = self.model.distribution
        return family.gamma_form(**{p.name: values[p.name] for p in family.shapes}) if len(self.shapes) > 1 else None

    def drift(self, values: Mapping[str, Values]) -> Values:
        """About how far the log lives lie above the log scale, when both a gamma order and its power are free.

        Toward the lognormal limit that grows without bound, and a search in the bare scale crawls along a bent ridge.
        """
        form = self.free_gamma_form(values)
        return 0.0 if form is None else np.log1p(form[0]) / form[1]

    def _anchored(self, values: Mapping[str, Values]) -> tuple[Values, Values]:
        """The anchor, on its link's scale, is base + slope · log scale."""
        assert self._anchor is not None
        law = Law(self.model.distribution, at_unit_scale(self.model.distribution, values, 0.0))
        base = self._anchor.linked(law)
        return base, self._anchor.linked(replace(law, log_scale=1.0)) - base

    def locate(self, law: Law, rows: Array) -> Array:
        """The coordinates of a law, on a last axis. A value outside its bounds is moved inside."""
        model, shape = self.model, law.shape or (len(rows),)

        def each(array: Values) -> Values:
            return lead(pick(array, rows), len(shape))

        def freed(name: str, point: Values, unit: Values = 1.0) -> Values:
            low, high = self.bounds[name].take(rows, len(shape))
            return Bounds(low / unit, high / unit).outside(point / unit)

        x: dict[str, Values] = {}
        if model.free_threshold:
            gap = (each(self._origin) - law.origin) + law.gap
            x[self.names[0]] = np.log(np.where(gap < 0, 0.1, gap / each(self._reach)))
            if np.isfinite(self._floor).all():
                x[self.names[0]] = Bounds(0.0, each(self._origin) - each(self._floor)).outside(gap)
        for p in self.shapes:
            x[p.name] = freed(p.name, law.linked(p.name)) if p.name in self.bounds else law.linked(p.name)
            if p.unit and p.name not in self.bounds and not model.terms:
                x[p.name] = x[p.name] - unit_power(p, law.shapes) * each(self.centre)
        if (scale := model.free_scale) and self._anchor is not None:
            if scale.name in self.bounds:
                x[scale.name] = freed(scale.name, self._anchor.linked(law))
            else:
                x[scale.name] = law.log_scale - each(self.centre) + self.drift(law.shapes)
        steps: dict[int, Values] = {}
        for i, term in reversed(list(enumerate(self.terms))):
            unit, value = each(self.basis[:, i, i]), law.coefficients[term]
            base = each(self.shift[:, i]) + sum(each(self.basis[:, i, j]) * step for j, step in steps.items())
            steps[i] = (value - base) / unit
            x[term] = freed(term, value, unit) if term in self.bounds else steps[i]
        points = np.empty((len(rows), *shape[1:], len(self.names)))
        for k, name in enumerate(self.names):
            points[..., k] = x[name]
        return points
