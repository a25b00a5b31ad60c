"""The bound B(h) on the kernel's bias, from the envelope of |μ̂^FT| (Section 3.1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cpl_lib.method.ends import one_sided_bias
from cpl_lib.method.fourier import debiased_transform, fit_marginals
from cpl_lib.method.kernels import Kernel, get_kernel
from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.support.sampling import Sampled
from cpl_lib.tables.sample import Sample


@dataclass(frozen=True)
class BiasBound:
    """B(h) = (1/2π) ∫ |1 - K^FT(hξ)| V |ξ|^-(r+1) dξ, with h, ξ and V on the unit scale."""

    r: int
    V: float
    kernel: str | Kernel = "flat-top"
    estimated: bool = True

    def __call__(self, h: Any) -> Any:
        return get_kernel(self.kernel).bias_constant(self.r) * self.V * h**self.r


@dataclass(frozen=True)
class Spectrum:
    xi: Array
    magnitude: Array  # |μ̂^FT(ξ)|
    noise: float  # the standard error of μ̂^FT(ξ)
    curve: Array | None = None  # μ̂, where the transform leaves out the line through its ends
    n: int = 1

    @property
    def window(self) -> Array:
        """The frequencies up to the last that clears twice the noise; an octave at the least."""
        clear = self.xi[self.magnitude > 2 * self.noise]
        return self.xi <= clear.max(initial=2 * self.xi[0])


def estimate_spectrum(sample: Sample, seed: int = 0, detrend: bool = True) -> Spectrum:
    """|μ̂^FT(ξ)| for ξ from 1/sd(T) to n^(1/4)/sd(T)."""
    xi = np.geomspace(1, sample.n**0.25, 120) / sample.t.std()
    marginals = fit_marginals(sample.t, sample.y, seed, sample)
    magnitude = np.abs(debiased_transform(sample.t, marginals, xi, detrend))
    noise = float(Sampled(cluster=sample.cluster).error(marginals.correction))
    return Spectrum(xi, magnitude, noise, marginals.curve if detrend else None, sample.n)


def fit_envelope(
    spectrum: Spectrum,
    kernel: str | Kernel = "flat-top",
    end_correction: bool = True,
    r: int | None = None,
) -> BiasBound:
    """The paper's estimates of r and V, and then our boundary correction.

    For each order r, the lowest line above log|μ̂^FT| has the height

        V̂_r = max_ξ |μ̂^FT(ξ)| ξ^(r+1).

    The estimate r̂ is the order whose line has the least area under it, on logarithmic axes.

    Args:
        spectrum: The estimated transform.
        kernel: The kernel, or its name. A second-order kernel admits only r = 1.
        end_correction: Whether to add `end_allowance` to V̂ once r̂ is chosen. It is ours, and
            makes B(h) hold up to the ends of the range. False gives the paper's bound.
        r: The order, if it is known. Then only V is estimated.
    """
    xi = spectrum.xi[spectrum.window]
    magnitude = spectrum.magnitude[spectrum.window]
    admitted = np.arange(1, get_kernel(kernel).max_smoothness + 1)
    if r is not None and r not in admitted:
        raise InputError(
            f"With kernel={kernel!r}, r must be a whole number from 1 to {admitted[-1]}."
        )
    orders = admitted if r is None else np.array([r])
    heights = np.array([np.max(magnitude * xi ** (order + 1)) for order in orders])
    # The area under a line is its height at the middle frequency, times a common width.
    middle = np.sqrt(xi[0] * xi[-1])
    best = np.argmin(heights / middle ** (orders + 1))
    order = int(orders[best])
    correction = end_allowance(spectrum, order, kernel) if end_correction else 0.0
    return BiasBound(order, float(heights[best] + correction), kernel)


def end_allowance(spectrum: Spectrum, r: int, kernel: str | Kernel = "flat-top") -> float:
    """The least V whose B(h) covers the one-sided bias, at every h from n^(-1/(2r+1)) to 1."""
    if spectrum.curve is None:
        return 0.0
    return allowance_for_curve(spectrum.curve, spectrum.n, r, kernel)


def allowance_for_curve(curve: Array, n: int, r: int, kernel: str | Kernel) -> float:
    """`end_allowance` from μ̂ alone, without the cost of its Fourier transform."""
    for_unit_v = BiasBound(r, 1.0, kernel)
    bandwidths = np.geomspace(n ** (-1 / (2 * r + 1)), 1, 25)
    return max(one_sided_bias(curve, h, kernel) / for_unit_v(h) for h in bandwidths)
