"""Kernels, each with the Fourier transform that sets its bias bound."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import require_choice

FLAT = 2 * np.pi / 3  # the flat top's half-width; this value makes K(0) = 1


def _sinc(v: Array) -> Array:
    return np.sinc(v / np.pi)


@dataclass(frozen=True)
class Kernel:
    weight: Callable[[Array], Array]  # K(v)
    transform: Callable[[Array], Array]  # K^FT(ξ) = ∫ K(v) exp(iξv) dv
    max_smoothness: int  # the largest r that the kernel is used with

    @functools.cache  # noqa: B019 (kernels live as long as the program)
    def bias_constant(self, r: int) -> float:
        """c in B(h) = c V h^r, that is (1/π) ∫_0^∞ |1 - K^FT(u)| u^-(r+1) du."""
        far = 2000.0  # beyond this K^FT is negligible, and the integral is known
        u = np.geomspace(1e-4, far, 200_001)
        integrand = np.abs(1 - self.transform(u)) / u ** (r + 1)
        return float(integrate.trapezoid(integrand, u) + u[0] * integrand[0] + far**-r / r) / np.pi

    def mass(self, doses: Array, h: float) -> Array:
        """∫_0^1 K((t - dose)/h) dt / h: near 1 in the interior, near 1/2 at the ends."""
        v = np.linspace(0, 1 / h, int(200 / h) + 1)
        half = integrate.cumulative_trapezoid(self.weight(v), v, initial=0)
        return np.interp(doses / h, v, half) + np.interp((1 - doses) / h, v, half)


KERNELS = {
    "flat-top": Kernel(
        lambda v: _sinc(1.5 * FLAT * v) * _sinc(0.5 * FLAT * v),
        lambda xi: np.clip(2 - np.abs(xi) / FLAT, 0, 1),
        max_smoothness=6,
    ),
    # For these second-order kernels the integral B(h) diverges at r ≥ 2.
    "triangular": Kernel(
        lambda v: np.maximum(1 - np.abs(v), 0), lambda xi: _sinc(xi / 2) ** 2, max_smoothness=1
    ),
    "epanechnikov": Kernel(
        lambda v: 0.75 * np.maximum(1 - v**2, 0),
        lambda xi: special.hyp0f1(2.5, -(xi**2) / 4),  # 3 (sin ξ - ξ cos ξ) / ξ³, stable near 0
        max_smoothness=1,
    ),
    "gaussian": Kernel(
        lambda v: np.exp(-(v**2) / 2) / np.sqrt(2 * np.pi),
        lambda xi: np.exp(-(xi**2) / 2),
        max_smoothness=1,
    ),
}


def get_kernel(name: str) -> Kernel:
    require_choice("kernel", name, KERNELS)
    return KERNELS[name]
