"""The estimates as they were saved, and how those of a new fit differ from them."""

from typing import Any

import numpy as np

from lifeframe.numerics.arrays import Array, quiet
from lifeframe.results.fitted import Fitted
from lifeframe.results.saving.cells import decode_floats, encode_floats

_RELATIVE = 1e-5
_NEGLIGIBLE = 1e-9


def encode(fit: Fitted) -> dict[str, Any]:
    """Each list has one number for each group, or just one."""
    solution = fit._solution
    params = {name: encode_floats(solution.values[:, k]) for k, name in enumerate(fit._model.free)}
    return {"params": params, "loglik": encode_floats(solution.loglik)}


def decode(stored: dict[str, Any]) -> dict[str, Array]:
    return {name: decode_floats(values) for name, values in stored["params"].items()}


@quiet
def change(stored: dict[str, Array], fit: Fitted) -> str | None:
    """The estimates that differ, in words; None when all agree."""
    names, count = fit._model.free, fit._solution.count
    if set(stored) != set(names):
        return f"the parameters were {', '.join(stored)} and are now {', '.join(names)}"
    found = []
    for name, new in zip(names, fit._solution.values.T, strict=True):
        old = stored[name]
        if old.shape != new.shape:
            return f"there were {old.size:,} groups and are now {count:,}"
        for k in np.flatnonzero(~np.isclose(new, old, _RELATIVE, _as_good_as_zero(fit, name), equal_nan=True)):
            where = f" of {fit._frame.groups[int(k)]!s}" if count > 1 and fit._frame.groups is not None else ""
            found.append(f"{name}{where} was {old[k]:.8g} and is now {new[k]:.8g}")
    more = f"; {len(found) - 4:,} more differ" if len(found) > 4 else ""
    return "; ".join(found[:4]) + more if found else None


def _as_good_as_zero(fit: Fitted, name: str) -> float:
    """A parameter that can be 0 has no relative error there. This is a size that changes no life, in its own unit."""
    model, sample = fit._model, fit._frame.sample
    domain = model.parameters[name].domain
    if name in model.terms and sample.covariates is not None:
        return _NEGLIGIBLE / float(np.abs(sample.covariates[..., model.terms.index(name)]).max())
    if domain == "threshold":
        return _NEGLIGIBLE * float(np.abs(sample.upper[np.isfinite(sample.upper)]).max(initial=0))
    return _NEGLIGIBLE if domain == "real" else 0.0
