"""Limits on a formula and on what it makes. Each is checked before the memory it guards is spent."""

FORMULA_LENGTH = 10_000
"""Characters in a formula."""

NESTING = 50
"""Brackets, calls and operators inside one another."""

TERMS = 500
"""Terms of the right side, at any stage of its expansion."""

PRODUCTS = 1_000_000
"""Products of two terms formed while expanding, repeats included."""

INTERACTION_ORDER = 8
"""Variables in one interaction."""

DEGREE = 20
"""Degree of `poly()`, and of the polynomial contrasts of an ordered factor."""

LEVELS = 1_000
"""Levels of a factor."""

COLUMNS = 2_000
"""Columns of the design matrix."""

CELLS = 200_000_000
"""Rows times columns of the design matrix."""

COUNT = 1e12
"""Units that one row stands for, as a weight or as a progressive removal."""
