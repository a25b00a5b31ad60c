"""Checks of a kernel that a user has written."""

from typing import Any

import numpy as np
from scipy import integrate

from cpl_lib.method.kernels import BUILT_IN, PROBES, Kernel
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, require_integer

TOLERANCE = 0.01
TEST_WIDTHS = (0.3, 1.0, 3.0)


def check_kernel(kernel: Kernel) -> None:
    """Refuse a kernel that cannot be used at all."""
    if kernel in BUILT_IN:
        return
    require_integer("the kernel's max_smoothness", kernel.max_smoothness, 1)
    weights = _values("weight", kernel.weight, PROBES)
    _values("transform", kernel.transform, PROBES)
    if not np.allclose(weights, _values("weight", kernel.weight, -PROBES)):
        raise InputError("The kernel's weight must be symmetric, with K(-v) = K(v). Correct it.")


def kernel_warnings(kernel: str | Kernel) -> list[str]:
    """A warning if the parts of a user's kernel do not agree with each other, or none."""
    if not isinstance(kernel, Kernel) or kernel in BUILT_IN:
        return []
    integral = kernel.transform(np.zeros(1))[0]
    if abs(integral - 1) > TOLERANCE:
        problem = f"its transform at 0, which is the integral of K, is {integral:.3g} and not 1"
    elif any(_parseval_gap(kernel, width) > TOLERANCE for width in TEST_WIDTHS):
        problem = "its transform is not the Fourier transform of its weight"
    elif _bias_diverges(kernel):
        problem = f"B(h) is infinite at its max_smoothness of {kernel.max_smoothness}"
    else:
        return []
    return [
        f"The kernel {kernel.name!r} looks wrong: {problem}. The welfare estimates or the bias "
        "bound will be wrong too. See help(cpl.Kernel) for what is needed."
    ]


def _values(name: str, function: Any, points: Array) -> Array:
    remedy = (
        "It must take a NumPy array, and return a finite real number for each entry, also at 0."
    )
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(points))
    except Exception as error:  # a user's function may raise anything
        raise InputError(f"The kernel's {name} failed ({error!r}). {remedy}") from error
    is_real = values.dtype.kind in "biuf"
    if values.shape != points.shape or not is_real or not np.isfinite(values).all():
        raise InputError(f"The kernel's {name} returned values that cannot be used. {remedy}")
    return values


def _parseval_gap(kernel: Kernel, width: float) -> float:
    """By Parseval's identity, ∫ K(v) exp(-v²/2s²) dv = E[K^FT(Z/s)] for a standard normal Z.

    Both integrals converge quickly, however slowly the kernel decays.
    """
    z = np.linspace(0, 8, 16_001)
    bell = np.exp(-(z**2) / 2)
    from_weight = 2 * width * integrate.trapezoid(kernel.weight(width * z) * bell, z)
    from_transform = np.sqrt(2 / np.pi) * integrate.trapezoid(kernel.transform(z / width) * bell, z)
    return float(abs(from_weight - from_transform))


def _bias_diverges(kernel: Kernel) -> bool:
    """B(h) is finite if 1 - K^FT(u) falls faster than u^r as u goes to 0."""
    gaps = np.abs(1 - kernel.transform(np.array([0.05, 0.1])))
    if gaps[0] < 1e-13:  # flat at 0, up to rounding
        return False
    order = np.log2(gaps[1] / gaps[0] + 1e-300)
    return bool(order < kernel.max_smoothness + 0.5)
