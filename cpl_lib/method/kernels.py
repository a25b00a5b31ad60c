"""Kernels, each with the Fourier transform that sets its bias bound."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError, require_choice

FLAT = 2 * np.pi / 3  # the flat top's half-width; this value makes K(0) = 1
# Where a user's kernel is evaluated to identify it: densely near zero, and more thinly far out.
PROBES = np.concatenate([np.linspace(0, 8, 8193), np.geomspace(8, 1e4, 2048)])


def _sinc(v: Array) -> Array:
    return np.sinc(v / np.pi)


@dataclass(frozen=True, repr=False)
class Kernel:
    """A kernel for the paper's welfare score. Pass your own as `kernel=` to `learn_policy`.

    Both functions take a NumPy array of any shape, and return an array of the same shape.

    Parameters
    ----------
    weight : function
        K(v). It must be symmetric about zero, and integrate to 1.
    transform : function
        Its Fourier transform, K^FT(ξ) = ∫ K(v) exp(iξv) dv, which gives the bias bound B(h).
    max_smoothness : int, default 1
        The largest order of smoothness r at which B(h) is finite. That is one less than the
        kernel's order, so it is 1 for any kernel that is never negative.
    name : str, optional
        What a fit's summary calls the kernel.

    Examples
    --------
    >>> import numpy as np
    >>> import cpl_lib as cpl
    >>> uniform = cpl.Kernel(
    ...     weight=lambda v: 0.5 * (np.abs(v) <= 1),
    ...     transform=lambda xi: np.sinc(xi / np.pi),
    ...     name="uniform",
    ... )
    >>> round(uniform.bias_constant(1), 2)
    0.25
    """

    weight: Callable[[Array], Array]
    transform: Callable[[Array], Array]
    max_smoothness: int = 1
    name: str = "custom"

    def bias_constant(self, r: int) -> float:
        """The c in B(h) = c V h^r, which is (1/π) ∫_0^∞ `abs(1 - K^FT(u))` u^-(r+1) du."""
        return _bias_constant(self, r, self.fingerprint())

    def fingerprint(self) -> str:
        """A digest of the two functions' values. It changes if what they compute changes."""
        if self in BUILT_IN:
            return self.name  # the cache's key covers the library's own code
        values = [self.weight(PROBES), self.transform(PROBES)]
        return hashlib.sha256(np.array(values, dtype=float).tobytes()).hexdigest()

    def mass(self, doses: Array, h: float) -> Array:
        """∫_0^1 K((t - dose)/h) dt / h: near 1 in the interior, near 1/2 at the ends."""
        v = np.linspace(0, 1 / h, int(200 / h) + 1)
        half = integrate.cumulative_trapezoid(self.weight(v), v, initial=0)
        return np.interp(doses / h, v, half) + np.interp((1 - doses) / h, v, half)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Kernel({self.name!r})"


BUILT_IN = (
    Kernel(
        weight=lambda v: _sinc(1.5 * FLAT * v) * _sinc(0.5 * FLAT * v),
        transform=lambda xi: np.clip(2 - np.abs(xi) / FLAT, 0, 1),
        max_smoothness=6,
        name="flat-top",
    ),
    # For these second-order kernels the integral B(h) diverges at r ≥ 2.
    Kernel(
        weight=lambda v: np.maximum(1 - np.abs(v), 0),
        transform=lambda xi: _sinc(xi / 2) ** 2,
        name="triangular",
    ),
    Kernel(
        weight=lambda v: 0.75 * np.maximum(1 - v**2, 0),
        # This is 3 (sin ξ - ξ cos ξ) / ξ³, in a form that is stable near 0.
        transform=lambda xi: special.hyp0f1(2.5, -(xi**2) / 4),
        name="epanechnikov",
    ),
    Kernel(
        weight=lambda v: np.exp(-(v**2) / 2) / np.sqrt(2 * np.pi),
        transform=lambda xi: np.exp(-(xi**2) / 2),
        name="gaussian",
    ),
)
KERNELS = {kernel.name: kernel for kernel in BUILT_IN}


def get_kernel(name: str | Kernel) -> Kernel:
    """The kernel of this name. A `Kernel` is returned as it is."""
    if isinstance(name, Kernel):
        return name
    if callable(name):
        raise InputError("kernel is a function. Give cpl.Kernel(weight, transform), or a name.")
    require_choice("kernel", name, KERNELS)
    return KERNELS[name]


@functools.lru_cache(maxsize=64)
def _bias_constant(kernel: Kernel, r: int, fingerprint: str) -> float:
    """The fingerprint is in the key because a function may read a variable that later changes."""
    far = 2000.0  # beyond this K^FT is negligible, and the integral is known
    u = np.geomspace(1e-4, far, 200_001)
    integrand = np.abs(1 - kernel.transform(u)) / u ** (r + 1)
    return float(integrate.trapezoid(integrand, u) + u[0] * integrand[0] + far**-r / r) / np.pi
