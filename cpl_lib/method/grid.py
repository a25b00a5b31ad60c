"""The candidate pairs (h, k), and the technical term τ (Section 3.2 and the appendix)."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from cpl_lib.rules.classes.base import PolicyClass
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, require_between, require_choice

# Exponential: six bandwidths a decade, with 0.1 among them. Geometric: 1/2, 1/3, 1/4, ...
DEFAULT_RHO = {"exponential": 10 ** (1 / 6), "geometric": 1.0}
MOST_BANDWIDTHS = 200

Weight = float | Callable[..., float]  # λ_k or λ'_h: a number, or a function of k or of h


def bandwidth_grid(
    n: int, r: int, kind: str = "exponential", rho: float | None = None
) -> list[float]:
    """h = ρ^-j (exponential) or j^-ρ (geometric), from below 1 down to n^(-1/(2r+1))."""
    require_choice("bandwidths", kind, DEFAULT_RHO)
    rho, j = DEFAULT_RHO[kind] if rho is None else rho, np.arange(1.0, MOST_BANDWIDTHS + 2)
    require_between("rho", rho, 1 if kind == "exponential" else 0)
    grid = rho**-j if kind == "exponential" else (j + 1) ** -rho
    count = max(1, int(np.sum(grid >= n ** (-1 / (2 * r + 1)) - 1e-12)))
    if count > MOST_BANDWIDTHS:
        raise InputError(f"rho={rho} gives over {MOST_BANDWIDTHS} bandwidths. Raise it.")
    return [round(float(h), 12) for h in grid[:count]]


def make_cells(
    n: int,
    d: int,
    policy_class: PolicyClass,
    bandwidths: Sequence[float],
    complexities: Sequence[int],
    restricted: bool = True,
) -> pd.DataFrame:
    """Every pair (h, k), with whether it is admissible: VC(Π_k) ≤ n h², if `restricted`."""
    pairs = [(h, k) for h in sorted(set(bandwidths)) for k in sorted(set(complexities))]
    cells = pd.DataFrame(pairs, columns=["h", "k"])
    cells["vc"] = [policy_class.vc_bound(k, d) for k in cells.k]
    cells["admissible"] = (cells.vc <= n * cells.h**2 + 1e-9) | (not restricted)
    if not cells.admissible.any():
        vc, h = cells.vc.min(), cells.h.max()
        least = np.ceil(1000 * np.sqrt(vc / n) - 1e-9) / 1000
        raise InputError(
            f"No pair (h, k) has VC ≤ n h²: the smallest class has VC bound {vc}, n = {n} and the "
            f"largest h is {h:.3g}. It would take n ≥ {int(np.ceil(vc / h**2 - 1e-9))}"
            f"{f' or h ≥ {least}' if least < 1 else ''}, a smaller class, or vc_restriction=False."
        )
    return cells


def tau(
    cells: pd.DataFrame,
    n: int,
    lambda_k: Weight = 1.0,
    lambda_h: Weight = 1.0,
    restricted: bool = True,
) -> Array:
    """τ = sqrt((λ_k log k - λ'_h log h) / (n h)), in standard deviations of the outcome.

    Without the VC restriction, τ = sqrt(√VC (λ_k log VC + λ_k log k - λ'_h log h) / (n h)).
    """
    h, k = cells.h.to_numpy(), cells.k.to_numpy()
    by_k, by_h = _weights("lambda_k", lambda_k, k), _weights("lambda_h", lambda_h, h)
    total = by_k * np.log(np.maximum(k, 1)) - by_h * np.log(h)
    if not restricted:
        vc = cells.vc.to_numpy()
        total = np.sqrt(vc) * (by_k * np.log(vc) + total)
    return np.sqrt(total / (n * h))


def _weights(name: str, weight: Weight, places: Array) -> Array:
    values = [weight(place) if callable(weight) else weight for place in places.tolist()]
    for value in values:
        require_between(name, value)
        if value < 0:
            raise InputError(f"{name} gives {value}. It must not be negative.")
    return np.array(values)
