"""The candidate pairs (h, k), and the technical term τ (Section 3.2)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpl_lib.classes.base import PolicyClass
from cpl_lib.common import Array, InputError, require_between

EXPONENTIAL_RHO = 10 ** (1 / 6)  # six bandwidths a decade, with 0.1 among them


def bandwidth_grid(n: int, r: int, rho: float | None = None) -> list[float]:
    """h = ρ^-j for j = 1, 2, ..., down to n^(-1/(2r+1))."""
    rho = EXPONENTIAL_RHO if rho is None else rho
    require_between("rho", rho, 1)
    count = max(1, int(np.log(n) / (2 * r + 1) / np.log(rho) + 1e-9))
    return [round(rho**-j, 12) for j in range(1, count + 1)]


def make_cells(
    n: int,
    d: int,
    policy_class: PolicyClass,
    bandwidths: Sequence[float],
    complexities: Sequence[int],
) -> pd.DataFrame:
    """Every pair (h, k), with whether it is admissible: VC(Π_k) ≤ n h²."""
    pairs = [(h, k) for h in sorted(set(bandwidths)) for k in sorted(set(complexities))]
    cells = pd.DataFrame(pairs, columns=["h", "k"])
    cells["vc"] = [policy_class.vc_bound(k, d) for k in cells.k]
    cells["admissible"] = cells.vc <= n * cells.h**2 + 1e-9
    if not cells.admissible.any():
        vc, h = cells.vc.min(), cells.h.max()
        raise InputError(
            f"No pair (h, k) has VC ≤ n h²: the smallest class has VC bound {vc}, n = {n} and the "
            f"largest h is {h:.3g}. It would take n ≥ {int(np.ceil(vc / h**2))} or h ≥ "
            f"{np.ceil(1000 * np.sqrt(vc / n)) / 1000} (h must stay below 1), or a smaller class."
        )
    return cells


def tau(cells: pd.DataFrame, n: int) -> Array:
    """τ(h, k, n) = sqrt((log k - log h) / (n h)), in standard deviations of the outcome."""
    h, k = cells.h.to_numpy(), cells.k.to_numpy()
    return np.sqrt((np.log(k) - np.log(h)) / (n * h))
