"""The kernel's bias near the ends of the dose range, which the paper's B(h) leaves out.

Write the curve as μ = line + rest, with the rest zero outside [0, 1], and let M(p) be the kernel's
mass inside [0, 1]. With the true f and an outcome model m̂, the score's bias at the dose p is

    [K_h * rest - rest](p)                                     bounded by the paper's B(h)
    + slope ∫_0^1 K_h(t - p) (t - p) dt + (1 - M(p)) rest(p)   `one_sided_bias`, of order h
    + (1 - M(p)) (m̂(p) - μ(p))                                 `lost_mass_bias`
"""

import numpy as np
from scipy import integrate

from cpl_lib.method.fourier import MESH, end_line
from cpl_lib.method.kernels import Kernel, get_kernel
from cpl_lib.support.arrays import Array


def one_sided_bias(curve: Array, h: float, kernel: str | Kernel) -> float:
    """Near an end, the kernel averages over one side only. `curve` is μ on MESH."""
    smoother = get_kernel(kernel)
    moment = integrate.cumulative_trapezoid(smoother.weight(MESH / h) * MESH / h, MESH, initial=0)
    of_line = (curve[-1] - curve[0]) * (moment[::-1] - moment)
    of_rest = (1 - smoother.mass(MESH, h)) * (curve - end_line(curve))
    return float(np.abs(of_line + of_rest).max())


def lost_mass_bias(curve: Array, model: float, h: float, kernel: str | Kernel) -> float:
    """The mass beyond the range goes to the outcome model, which in IPW is one number."""
    return float(np.abs((1 - get_kernel(kernel).mass(MESH, h)) * (model - curve)).max())
