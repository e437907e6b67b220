"""Example tables, from the plugins that ship them."""

import pandas as pd

from lifeframe.model.dataset import Dataset
from lifeframe.registry.discovery import registry
from lifeframe.registry.resolve import resolve

__all__ = ["available", "load"]


def load(name: str) -> pd.DataFrame:
    """An example table. Its `attrs` hold the description, the credit, and the formula and weights that read it."""
    dataset = resolve(Dataset, name)
    table = pd.read_csv(dataset.path)
    table.attrs.update({key: getattr(dataset, key) for key in ("description", "credit", "formula", "weights")})
    return table


def available() -> pd.DataFrame:
    """The examples by name, with those same facts."""
    rows = {
        entry.name: {key: getattr(entry.provider, key) for key in ("description", "formula", "weights", "credit")}
        for entry in registry().entries("dataset")
    }
    return pd.DataFrame.from_dict(rows, orient="index").sort_index().rename_axis("name")
