"""How factors become columns."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from lifeframe.data.formula.polynomials import Polynomials
from lifeframe.data.formula.syntax import Node
from lifeframe.numerics.arrays import Array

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
def blocks(terms: tuple[tuple[int, ...], ...], factors: frozenset[int], intercept: bool) -> tuple[Block, ...]:
    """Decide where a factor needs a column for every level, and where earlier terms already span one of them."""
    present = {*terms, ()} if intercept else set(terms)
    if all(tuple(v for v in term if v != factor) in present for term in terms for factor in factors.intersection(term)):
        return tuple(tuple((variable, True) for variable in term) for term in terms)

    import formulaic

    # formulaic evaluates what it is given, so it sees only placeholders: v0, v1, ... on a table of two rows.
    table = pd.DataFrame(
        {f"v{v}": pd.Categorical(["a", "b"]) if v in factors else [1.0, 2.0] for term in terms for v in term}
    )
    parts = ["1"] * intercept + [":".join(f"v{variable}" for variable in term) for term in terms]
    matrix = formulaic.Formula(parts, _ordering="none").get_model_matrix(table, context={}, output="numpy")
    return tuple(
        tuple(sorted((int(part.factor.expr[1:]), part.reduced) for part in scoped.factors))
        for entry in matrix.model_spec.structure  # type: ignore[union-attr]
        for scoped in entry.scoped_terms
        if scoped.factors
    )
