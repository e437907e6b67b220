"""How factors become columns."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.data.formula import limits
from lifeframe.data.formula.polynomials import Polynomials
from lifeframe.data.formula.syntax import Node
from lifeframe.errors import FormulaError
from lifeframe.numerics.arrays import Array

_Terms = tuple[tuple[int, ...], ...]
Block = tuple[tuple[int, bool], ...]
"""Adjacent columns of a design: the variables multiplied, each with whether it gives up its reference level."""


class Variable(NamedTuple):
    """An expression of the right side, as the fit found it. `kind` is that of its `Value`."""

    node: Node
    kind: str
    levels: tuple[str, ...] = ()
    ordered: bool = False
    degree: int = 1

    def names(self, reduced: bool) -> list[str]:
        """The names of its columns."""
        text = self.node.text
        if self.kind == "matrix":
            return [f"{text}[{power + 1}]" for power in range(self.degree)]
        if not self.levels or (reduced and self.kind == "logical"):
            return [text]
        if not reduced:
            return [f"{text}[{level}]" for level in self.levels]
        if self.ordered:
            return [f"{text}[{'.' + 'LQC'[d - 1] if d < 4 else f'^{d}'}]" for d in range(1, len(self.levels))]
        return [f"{text}[T.{level}]" for level in self.levels[1:]]

    def columns(self, data: Array, reduced: bool) -> Array:
        """Its columns, with the axes (column, row). A factor's `data` are positions in `levels`."""
        if not self.levels:
            return np.atleast_2d(data)
        places = np.arange(len(self.levels), dtype=float)
        if reduced and self.ordered:
            return Polynomials.over(places, len(places) - 1)(places)[:, data.astype(np.intp)]
        return np.asarray(data == places[int(reduced) :, None])


@functools.lru_cache(maxsize=64)
def blocks(terms: _Terms, factors: frozenset[int], intercept: bool) -> tuple[Block, ...]:
    """Decide where a factor has a column for every level: as R does, unless R's columns would be collinear."""
    coded = _as_in_r(terms, factors, intercept)
    spanned = [()] * intercept + [effect for block in coded for effect in _effects(block, factors)]
    if len(set(spanned)) == len(spanned):
        return coded
    wanted = {effect for term in terms for effect in _effects(tuple((v, False) for v in term), factors)}
    if len(wanted) > limits.COLUMNS:
        raise FormulaError(f"The interactions need more than the limit of {limits.COLUMNS:,} columns. Cross fewer.")
    return _of_full_rank(terms, factors, intercept)


def _as_in_r(terms: _Terms, factors: frozenset[int], intercept: bool) -> tuple[Block, ...]:
    """A factor gives up a level where the rest of its term lies within an earlier term."""
    earlier: list[set[int]] = [set()]
    coded = []
    for term in terms:
        block = []
        for variable in term:
            rest = set(term) - {variable}
            reduced = variable not in factors or any(rest <= other for other in earlier)
            if variable in factors and reduced and not intercept:
                reduced, intercept = False, True  # this factor's levels stand in for the intercept
            block.append((variable, reduced))
        coded.append(tuple(block))
        earlier.append(set(term))
    return tuple(coded)


def _effects(block: Block, factors: frozenset[int]) -> list[tuple[int, ...]]:
    """The pure effects that a block spans: a factor with all its levels is its contrasts plus a constant."""
    choices = [[(v,)] if reduced or v not in factors else [(v,), ()] for v, reduced in block]
    return [tuple(itertools.chain(*choice)) for choice in itertools.product(*choices)]


def _of_full_rank(terms: _Terms, factors: frozenset[int], intercept: bool) -> tuple[Block, ...]:
    import formulaic  # type: ignore[import-untyped]

    # formulaic evaluates what it is given, so it sees only placeholders: v0, v1, ... on a table of two rows.
    table = pd.DataFrame(
        {f"v{v}": pd.Categorical(["a", "b"]) if v in factors else [1.0, 2.0] for term in terms for v in term}
    )
    parts = ["1"] * intercept + [":".join(f"v{variable}" for variable in term) for term in terms]
    matrix = formulaic.Formula(parts, _ordering="none").get_model_matrix(table, context={}, output="numpy")
    return tuple(
        tuple(sorted((int(part.factor.expr[1:]), part.reduced) for part in scoped.factors))
        for entry in matrix.model_spec.structure
        for scoped in entry.scoped_terms
        if scoped.factors
    )
