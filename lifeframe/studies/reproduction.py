"""The contract of a paper's reproduction."""

from lifeframe.model.part import Part


class Reproduction(Part):
    """A paper's tables, recomputed."""

    kind = "reproduction"
