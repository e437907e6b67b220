"""A batch of samples of lifetimes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lifeframe.numerics.arrays import Array

KINDS = ("exact", "right", "left", "interval", "truncated")


class Rows(NamedTuple):
    """The rows of one kind, packed to the left of each sample. `time` is their one informative end (an
    interval's lower end, a truncated row's entry) and `upper` an interval's other end."""

    time: Array
    upper: Array
    weight: Array
    covariates: Array | None
    offset: Array | None


@dataclass(frozen=True, eq=False)
class Sample:
    """Independent samples side by side: every array has the axes (sample, row).

    A row says that `weight` units lived past `lower` and had failed by `upper`. Equal ends are an exact failure,
    `upper = inf` a suspension (right-censored), `lower = 0` a left-censored unit. Such units were seen only
    because they had reached `entry`. Rows of weight 0 are padding and count for nothing. `covariates` has the
    axes (sample, row, term) and includes the intercept's column; `offset` adds to the log time scale.
    """

    lower: Array
    upper: Array
    weight: Array
    entry: Array | None = None
    covariates: Array | None = None
    offset: Array | None = None

    @classmethod
    def of(cls, time: ArrayLike, failed: ArrayLike | None = None, weight: ArrayLike | None = None) -> "Sample":
        """Failures and suspensions. One-dimensional times make a batch of one."""
        lower = np.atleast_2d(np.asarray(time, dtype=float))
        upper = lower if failed is None else np.where(np.asarray(failed, dtype=bool), lower, np.inf)
        counts = np.broadcast_to(np.asarray(1.0 if weight is None else weight, dtype=float), lower.shape)
        return cls(lower, upper, counts)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def width(self) -> int:
        """Rows in each sample, padding included."""
        return int(self.lower.shape[1])

    @cached_property
    def _masks(self) -> dict[str, Array]:
        counted = self.weight > 0
        exact = (self.lower == self.upper) & counted
        right = (self.upper == np.inf) & counted
        bracketed = counted & ~(exact | right)
        left = bracketed & (self.lower <= 0) if bracketed.any() else bracketed
        truncated = np.zeros_like(exact) if self.entry is None else counted & (self.entry > 0)
        return dict(zip(KINDS, (exact, right, left, bracketed & ~left, truncated), strict=True))

    def mask(self, kind: str) -> Array:
        """Which rows are "exact", "right", "left", "interval" or "truncated". Padding is of no kind."""
        return self._masks[kind]

    @cached_property
    def kinds(self) -> frozenset[str]:
        """The kinds of row found anywhere in the batch."""
        return frozenset(kind for kind, mask in self._masks.items() if mask.any())

    def count(self, kind: str) -> Array:
        """Units of one kind in each sample."""
        return np.asarray(np.einsum("bn,bn->b", self.weight, self._masks[kind]))

    @cached_property
    def size(self) -> Array:
        """Units in each sample."""
        return np.asarray(self.weight.sum(axis=1))

    @cached_property
    def failures(self) -> Array:
        """Units known to have failed, whether or not the exact time is known."""
        return np.asarray(np.einsum("bn,bn->b", self.weight, self.upper < np.inf))

    @cached_property
    def first_failure(self) -> Array:
        """The earliest time by which a unit is known to have failed; infinite when none has."""
        return np.asarray(np.where(self.weight > 0, self.upper, np.inf).min(axis=1))

    @cached_property
    def by_kind(self) -> dict[str, Rows]:
        """The rows of each kind present, so that a likelihood evaluates each function only where it is needed."""
        return {kind: self._pack(kind) for kind in KINDS if kind in self.kinds}

    def _pack(self, kind: str) -> Rows:
        mask = self._masks[kind]
        time = {"left": self.upper, "truncated": self.entry}.get(kind, self.lower)
        assert time is not None
        if kind == "right":
            mask = mask & (time > 0)  # survival to time 0 says nothing
        if mask.all():
            return Rows(time, self.upper, self.weight, self.covariates, self.offset)
        index: tuple[Array | slice, Array]
        if len(self) == 1:
            index = (slice(None), np.flatnonzero(mask[0]))
        else:
            order = np.argsort(~mask, axis=1, kind="stable")[:, : mask.sum(axis=1).max()]
            index = (np.arange(len(self))[:, None], order)
        kept = mask[index]
        return Rows(
            np.where(kept, time[index], 1.0),
            np.where(kept, self.upper[index], 2.0),
            np.where(kept, self.weight[index], 0.0),
            None if self.covariates is None else self.covariates[index],
            None if self.offset is None else self.offset[index],
        )

    def __getitem__(self, index: Array | slice | tuple[Array | slice, Array | slice]) -> "Sample":
        """Some of the samples; with a second index, some of their rows."""
        parts = (self.lower, self.upper, self.weight, self.entry, self.covariates, self.offset)
        return Sample(*(None if part is None else part[index] for part in parts))  # type: ignore[arg-type]

    def reweighted(self, weight: Array) -> "Sample":
        """This one sample under each row of `weight`: a batch for a bootstrap or a jackknife."""
        return replace(self[np.zeros(len(weight), dtype=int)], weight=weight)

    def grouped(self, codes: Array, groups: int) -> Iterator[tuple[Array, "Sample"]]:
        """Split one sample by group code into batches of like size, each with the codes of its samples.

        Sizes within a batch differ by less than a factor of two, which bounds the padding.
        """
        sizes = np.bincount(codes, minlength=groups)
        order = np.argsort(codes, kind="stable")
        starts = np.cumsum(sizes) - sizes
        buckets = np.ceil(np.log2(np.maximum(sizes, 1))).astype(int)
        for bucket in np.unique(buckets[sizes > 0]):
            members = np.flatnonzero((buckets == bucket) & (sizes > 0))
            place = np.arange(sizes[members].max())
            last = sizes[members, None] - 1
            rows = order[starts[members, None] + np.minimum(place, last)]
            batch = self[np.zeros((1, 1), dtype=int), rows]
            yield members, replace(batch, weight=np.where(place <= last, batch.weight, 0.0))
