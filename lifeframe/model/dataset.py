"""The contract of an example table."""

from dataclasses import dataclass
from pathlib import Path

from lifeframe.model.part import Part


@dataclass(frozen=True, repr=False)
class Dataset(Part):
    """A CSV file that ships with a plugin, with its credit and the formula that reads it."""

    kind = "dataset"
    name: str
    path: Path
    description: str
    credit: str
    formula: str
    weights: str | None = None
