# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. The bias bound: what smoothing can cost
#
# **Paper:** Section 3.1, the third penalty term. **You will learn**
#
# - why a wide kernel biases welfare, and why a Fourier transform measures that bias;
# - how the smoothness $r$ and the size $V$ of a curve are read from its transform;
# - how they give the bound $B(h)$.
#
# A kernel averages the dose-response curve over a window of width about $h$, so it flattens peaks.
# Think of the curve as a sum of waves. Smoothing multiplies the wave of frequency $\xi$ by
# $K^{FT}(h\xi)$, the kernel's Fourier transform: slow waves pass, and fast ones are lost. If the
# waves' sizes are at most $V |\xi|^{-(r+1)}$, then all that is lost adds up to at most
#
# $$
# B(h) = \frac{1}{2\pi} \int \left|1 - K^{FT}(h\xi)\right| \, V |\xi|^{-(r+1)} \, d\xi .
# $$
#
# The paper takes $r$ and $V$ from the one curve that is easy to estimate,
# $\mu(t) = \mathbb{E}[Y \mid T = t]$, and assumes that no person's own curve is rougher.

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
kernel = "flat-top"

# %%
import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run, say
from cpl_lib.replication import jtpa
from cpl_lib.results import BLUE, GREY, ORANGE, panels

run = Run(quick)
sample = jtpa.sample(jtpa.cut(run.jtpa()), cost)
weeks = sample.scales.treatment

# %% [markdown]
# ## The kernel

# %%
smoother = method.get_kernel(kernel)
v, xi = np.linspace(-5, 5, 401), np.linspace(0, 7, 401)
figure, (left, right) = panels(1, 2)
left.plot(v, smoother.weight(v), color=BLUE)
left.axhline(0, color=GREY, lw=0.8)
left.set(xlabel="distance from the dose, in bandwidths", title="The kernel K")
right.plot(xi, smoother.transform(xi), color=BLUE)
right.set(xlabel="frequency × bandwidth", title="Its transform: the share of a wave kept")
run.show(figure)

# %% [markdown]
# **What to see.** The paper asks for a *flat-top* kernel: its transform is exactly 1 near zero, so
# slow waves pass untouched, and the smoother the curve the smaller the bias. The price is on the
# left, where some people get negative weight.
#
# ## The transform of the curve
#
# A smoothed $\hat\mu$ has already lost its fast waves. The paper puts them back from the residuals:
#
# $$
# \hat\mu^{FT}(\xi) = \int \hat\mu(t) e^{i t \xi} \, dt
# + \frac{1}{n} \sum_{j=1}^n \frac{Y_j - \hat\mu(T_j)}{\hat f_T(T_j)} e^{i T_j \xi},
# $$
#
# where $f_T$ is the density of the dose. We first subtract the straight line through the ends of
# $\hat\mu$. Otherwise the curve would jump to zero at each end of the range, and the transform
# would describe those jumps. Here is one frequency by hand, checked against the library.

# %%
marginals = method.fit_marginals(sample.t, sample.y, seed)
mesh = method.MESH  # the doses at which the curve is given
line = np.interp(mesh, [0, 1], marginals.curve[[0, -1]])
spectrum = method.estimate_spectrum(sample, seed)

frequency = spectrum.xi[0]
smooth_part = np.trapezoid((marginals.curve - line) * np.exp(1j * frequency * mesh), mesh)
residual_part = np.mean(marginals.correction * np.exp(1j * frequency * sample.t))
np.testing.assert_allclose(abs(smooth_part + residual_part), spectrum.magnitude[0], rtol=1e-3)

# %% [markdown]
# ## The envelope
#
# In logarithms the bound is a straight line, $\log V - (r + 1) \log \xi$. For each whole number
# $r$, lower the line until it touches the transform. Keep the $r$ with the least area under its
# line.
#
# The paper runs $\xi$ up to $\exp(\log^2 n)$. Long before that the estimate is pure noise, which
# never decays, and $V$ would be astronomical. We stop at $n^{1/4} / \text{sd}(T)$, or sooner if the
# transform sinks into its noise.

# %%
bias = method.fit_envelope(spectrum, kernel)

figure, (left, right) = panels(1, 2, size=(10, 3.6))
left.plot(weeks.from_unit(mesh), marginals.curve, color=BLUE, label="estimate of μ")
left.plot(weeks.from_unit(mesh), line, "--", color=GREY, label="line subtracted")
left.set(xlabel="weeks of training", ylabel="net earnings (dollars)")
window = spectrum.xi[spectrum.window]
right.loglog(spectrum.xi, spectrum.magnitude, color=BLUE, label="size of the transform")
right.loglog(window, bias.V * window ** -(bias.r + 1.0), color=ORANGE, label="envelope")
right.axhline(2 * spectrum.noise, color=GREY, ls=":", label="twice the noise")
right.set(xlabel="frequency ξ, unit scale", ylabel="dollars")
left.legend(frameon=False)
right.legend(frameon=False)
run.show(figure)

# %%
clear = np.mean(spectrum.magnitude > 2 * spectrum.noise)
say(f"""**What to see.** The envelope touches the transform from above, with r = {bias.r} and
    V = {bias.V:,.0f} on the unit scale. The transform clears twice its noise at {clear:.0%} of
    these frequencies. The lower that share, the more r and V describe noise and not the curve.""")

# %% [markdown]
# ## The bound
#
# Changing variables in the integral gives $B(h) = c \, V h^r$, where $c$ depends only on the kernel
# and on $r$. The estimate of $r$ also sets how far down the grid of bandwidths goes:
# $h = \rho^{-1}, \rho^{-2}, \dots$ while $h \ge n^{-1/(2r+1)}$. We take $\rho = 10^{1/6}$.

# %%
h = np.array(method.bandwidth_grid(sample.n, bias.r))
bounds = pd.DataFrame({"h": h, "h in weeks": h * weeks.width, "B(h) in dollars": bias(h)})
run.save(bounds.assign(r=bias.r, V=bias.V), "bias_bound.csv")
bounds.round({"h": 3, "h in weeks": 1, "B(h) in dollars": 0})

# %% [markdown]
# This is the only penalty that pushes toward a small bandwidth. The others push toward a large one.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Check $B(h)$ at the largest bandwidth by integrating its definition numerically.
#
# <details><summary>Solution</summary>
#
# ```python
# xi = np.geomspace(1e-3, 1e6, 400_000)
# lost = np.abs(1 - smoother.transform(h[0] * xi)) * bias.V * xi ** -(bias.r + 1.0)
# np.testing.assert_allclose(np.trapezoid(lost, xi) / np.pi, bias(h[0]), rtol=0.01)
# ```
#
# The integrand is symmetric, so we integrate over positive $\xi$ and double it.
#
# </details>
#
# **2.** Add 100,000 dollars to everybody's earnings. This cannot change the bias. Does it change
# the bound, with and without subtracting the line?
#
# <details><summary>Solution</summary>
#
# ```python
# from dataclasses import replace
#
# richer = replace(sample, y=sample.y + 100_000)
# for detrend in (True, False):
#     spectra = (method.estimate_spectrum(each, seed, detrend) for each in (sample, richer))
#     before, after = map(method.fit_envelope, spectra)
#     print(f"line subtracted: {detrend}. B(0.1): {before(0.1):,.0f}, then {after(0.1):,.0f}")
# ```
#
# Only with the line subtracted is the bound free of the outcome's origin.
#
# </details>
#
# Next: [fitting the rules](04_sieve_fitting.ipynb).
