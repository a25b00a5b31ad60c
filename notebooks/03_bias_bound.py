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
# **Paper:** Section 3.1, equations (7) to (9).
#
# **Goals.** Afterwards you can
#
# - explain why the bias of a kernel depends on how rough the dose-response curve is;
# - read a curve's roughness from data, and turn it into a bound $B(h)$ on that bias;
# - say when the bound fails.
#
# **Prerequisites.** [Notebook 2](02_nuisance_fitting.ipynb), and that
# $e^{\mathrm{i} u} = \cos u + \mathrm{i} \sin u$. Fourier transforms are explained here.

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
kernel = "flat-top"

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run, say
from cpl_lib.course import example, pictures
from cpl_lib.replication import jtpa, smoothness

run = Run(quick)
smoother = method.get_kernel(kernel)

# %% [markdown]
# ## The question
#
# A kernel estimates $W_h$, in which each person's dose-response curve is averaged over a window. We
# care about $W$. To compare a narrow window with a wide one, we must know how far apart $W_h$ and
# $W$ can be.
#
# ## The naive answer
#
# Ignore the bias, and take the bandwidth with the smallest standard error, which is the widest.
# Here is the mean of notebook 2's score, with right nuisances and no noise at all, for one kind of
# person in the synthetic running example.

# %% tags=["slide: A wide window moves the peak"]
doses, low_skill = np.linspace(0, 1, 201), 4  # the fifth of example.SKILLS
own = example.gain(doses, example.SKILLS[low_skill])
curves = {f"h = {h}": own + example.bias(doses, h, kernel)[:, low_skill] for h in (0.15, 0.4, 0.7)}
run.show(
    pictures.lines(doses, {**curves, "truth": own}, pictures.DOSE, "gain (thousands of dollars)"),
    alt="A lopsided bump and three smoothed versions. Wider kernels lower it and shift its peak.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Would a million more people put the peak back?

# %% [markdown]
# **What to see.** A wide window lowers the peak, and *moves* it toward the gentler side. So the
# rule itself comes out wrong, and more data would not help. The harm depends on how sharp the
# curve's features are, so we need a measure of that.

# %% [markdown] tags=["slide: A curve is a sum of waves"]
# ## A curve is a sum of waves
#
# Any curve $g(t)$ can be built from waves. The *Fourier transform* says how much it holds of the
# wave with the frequency $\xi$, which repeats once every $6.28 / \xi$ units of dose:
#
# $$
# g^{FT}(\xi) = \int g(t) \, e^{\mathrm{i} \xi t} \, dt.
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Which holds more fast waves: a tent, or a rounded bump?

# %% [markdown]
# It is a complex number, and we need only its size $|g^{FT}(\xi)|$. Two facts do all the work.
#
# **Fact 1. Smoothing turns down fast waves.** Averaging a curve with the kernel $K$ at bandwidth
# $h$ multiplies each wave by $K^{FT}(h \xi)$. The paper's *flat-top* kernel is designed so that
# this factor is exactly 1 for slow waves. Ours is, with $\text{sinc}(u) = \sin(u) / u$ and
# $a = 2 \varpi / 3$, where $\varpi$ is the circle's 3.14… (the letter $\pi$ is taken),
#
# $$
# K(v) = \text{sinc}(1.5 \, a v) \, \text{sinc}(0.5 \, a v), \qquad
# K^{FT}(u) = \min(1, \max(0, 2 - |u| / a)).
# $$

# %% tags=["slide: Smoothing turns down fast waves"]
v, frequency = np.linspace(-4, 4, 401), np.linspace(0, 7, 401)
kernels = {name: method.get_kernel(name) for name in ("flat-top", "triangular")}
weights = {name: each.weight(v) for name, each in kernels.items()}
kept = {name: each.transform(frequency) for name, each in kernels.items()}
# NumPy's sinc(v) is sin(ϖ v) / (ϖ v), so with this a the kernel is short to write.
np.testing.assert_allclose(np.sinc(v) * np.sinc(v / 3), weights["flat-top"], atol=1e-12)
run.show(
    pictures.side_by_side(
        (v, weights, "distance v from the dose (bandwidths)", "weight K(v)"),
        (frequency, kept, "frequency × bandwidth", "share of a wave that is kept"),
    ),
    alt="The flat-top kernel dips below zero. It keeps slow waves whole; the triangle does not.",
)

# %% [markdown] tags=["slide"]
# > **Question.** What does the flat top cost?

# %% [markdown]
# **What to see.** The flat top, on the right, lets slow waves through untouched. The price, on the
# left, is that some people get negative weight.
#
# **Fact 2. Smooth curves hold little of the fast waves.** Say that a curve has *smoothness* $r$ if
# its $r$-th derivative is the first one to jump. A kink has $r = 1$. Integrating by parts $r + 1$
# times gives
#
# $$
# |g^{FT}(\xi)| \le \frac{V}{|\xi|^{r+1}},
# $$
#
# where $V$, the *total variation* of the $r$-th derivative, adds up all of its rises and falls.
# (The paper's text gives $V$ as the variation of the curve itself; it is the derivative's that the
# inequality needs.) Here is a tent, which has $r = 1$, beside a rounded bump. Both are zero outside
# the range, so the bump's second derivative jumps at its ends, and it has $r = 2$.

# %% tags=["slide: Smooth curves hold little of the fast waves"]
t, xi = np.linspace(0, 1, 2001), np.geomspace(3, 150, 600)
shapes = {"tent, r = 1": 1 - np.abs(2 * t - 1), "rounded, r = 2": (4 * t * (1 - t)) ** 2}
waves = np.exp(1j * np.outer(xi, t))
sizes = {name: np.abs(np.trapezoid(g * waves, t)).clip(1e-5) for name, g in shapes.items()}
run.show(
    pictures.side_by_side(
        (t, shapes, "dose (0 to 1)", "curve (no units)"),
        (xi, sizes, "frequency ξ", "size of the transform", "xy"),
    ),
    alt="On logarithmic axes, the peaks of each transform fall along a line, steeper if smoother.",
)

# %% [markdown] tags=["slide"]
# > **Question.** How would you read a curve's smoothness from the right panel?

# %% [markdown]
# **What to see.** On logarithmic axes the peaks fall along a straight line, with the slope
# $-(r + 1)$ and a height set by $V$. So both numbers can be *read off* a transform.

# %% [markdown] tags=["slide: The bias bound"]
# ## The bound
#
# Put the facts together. The wave $\xi$ has a size of at most $V / |\xi|^{r+1}$, and smoothing
# loses the share $|1 - K^{FT}(h \xi)|$ of it. At worst all the losses point the same way. Adding
# them up, for any rule $\pi$,
#
# $$
# |W_h(\pi) - W(\pi)| \le B(h) = \frac{1}{2 \varpi} \int \left| 1 - K^{FT}(h \xi) \right|
# \frac{V}{|\xi|^{r+1}} \, d\xi.
# $$
#
# Substituting $u = h \xi$ pulls the bandwidth out of the integral:
#
# $$
# B(h) = c \, V h^r, \qquad
# c = \frac{1}{2 \varpi} \int \frac{|1 - K^{FT}(u)|}{|u|^{r+1}} \, du.
# $$

# %% [markdown]
# The constant $c$ depends only on the kernel and on $r$. The smoother the curve, the faster the
# bias vanishes with $h$.
#
# ## Estimating r and V
#
# The bound needs $r$ and $V$ for every person's curve $m(t, x)$, which is too much to ask. The
# paper takes them from the one curve that is easy to estimate, its equation (7):
#
# $$
# \mu(t) = \mathbb{E}[Y \mid T = t],
# $$
#
# and **assumes that no person's curve is rougher than $\mu$**. This is the confounded curve of the
# tour's naive answer, but only its roughness is used.
#
# An estimate $\hat\mu$, such as a local linear regression, is itself smoothed, and has lost the
# fast waves that we want to measure. They are still in its residuals, so the paper adds them back,
# in its equation (8). With $\hat f_T$ for the density of the dose, and both estimates cross-fitted,
#
# $$
# \hat\mu^{FT}(\xi) = \int \hat\mu(t) \, e^{\mathrm{i} \xi t} \, dt
# + \frac{1}{n} \sum_{i=1}^n \frac{Y_i - \hat\mu(T_i)}{\hat f_T(T_i)} \, e^{\mathrm{i} \xi T_i}.
# $$
#
# This is the pattern of the score again: a model, plus its weighted errors.
#
# One departure is ours. A curve that stops at 0 and 1 has a jump at each end, and those jumps would
# swamp its transform. So we first subtract the straight line through its two ends, and account for
# that line below.

# %%
toy = example.sample(seed=seed)
marginals = method.fit_marginals(toy.t, toy.y, seed)
mesh, mu = method.MESH, marginals.curve  # a fine grid of doses, and the estimate of μ on it
residuals = marginals.correction  # (Y - μ(T)) / f_T(T), one for each person

xi = np.geomspace(1, toy.n**0.25, 120) / toy.t.std()  # the frequencies that Schennach uses
line = mu[0] + (mu[-1] - mu[0]) * mesh
smooth_part = np.trapezoid((mu - line) * np.exp(1j * np.outer(xi, mesh)), mesh)
restored_part = np.exp(1j * np.outer(xi, toy.t)) @ residuals / toy.n
size = np.abs(smooth_part + restored_part)

spectrum = method.estimate_spectrum(toy, seed)
np.testing.assert_allclose(size, spectrum.magnitude, atol=1e-4)

# %% [markdown]
# Now fit the line, as in the paper's equation (9). For each $r = 1, 2, \dots$, the lowest line that
# stays above the transform has the height
#
# $$
# \hat V_r = \max_\xi \, |\hat\mu^{FT}(\xi)| \, \xi^{r+1}.
# $$
#
# Keep the $r$ whose line has the least area under it, on logarithmic axes. That line is the
# *envelope*.
#
# The range of frequencies is a second departure of ours. The paper prints $\log \xi \le \log^2 n$.
# At such frequencies the estimate is pure sampling error, which never decays, so $\hat V$ would be
# astronomical. We compute the transform from $\xi_0 = 1/\text{sd}(T)$ to $n^{1/4} \xi_0$. The line
# is fitted up to the last frequency at which the transform exceeds twice its standard error, and
# always up to at least $2 \xi_0$.

# %% tags=["slide: Read r and V from a line over the transform"]
clear = size > 2 * residuals.std() / np.sqrt(toy.n)
window = xi <= xi[clear].max(initial=2 * xi[0])
heights, areas = {}, {}
for r in range(1, smoother.max_smoothness + 1):
    heights[r] = (size * xi ** (r + 1))[window].max()
    areas[r] = np.log(heights[r] / xi[window] ** (r + 1)).mean()
r = min(areas, key=areas.get)

u = np.geomspace(1e-3, 1e6, 200_000)
c = np.trapezoid(np.abs(1 - smoother.transform(u)) / u ** (r + 1), u) / np.pi  # both signs of u

bound = method.fit_envelope(spectrum, kernel, end_correction=False)
assert bound.r == r
np.testing.assert_allclose(c * heights[r] * 0.2**r, bound(0.2), rtol=0.02)
run.show(
    pictures.envelope(spectrum, bound, "thousands of dollars"),
    alt="The size of the transform falls with frequency, under a straight line.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** How sure of this line's slope would you be?

# %%
say(f"""**What to see.** The envelope has r = {bound.r} and V = {bound.V:.1f}. Only the first hump
    rises out of the noise, and not a line of peaks, so the slope is not well determined.""")

# %% [markdown]
# The true order here is 1, although $\mu$ is smooth inside the range. The transform treats the
# curve as zero outside the range. Subtracting the line removes the jump at each end, but it leaves
# a kink there, unless the slope of what remains is zero too. So on a bounded range of doses, an
# order above 1 needs a curve whose slope at each end equals that of the line.
# [Notebook 9](09_simulation.ipynb) has such a curve, and the estimator finds $r = 2$ for it.
#
# ## Our boundary correction
#
# The paper's bound ends here. But near an end of the range the kernel averages over one side only,
# so the score is biased there even for a straight line. This is *boundary bias*. With $\ell$ for
# the line that we subtracted, $s$ for its slope, and $K_h(u) = K(u/h)/h$, at the dose $p$ it is
#
# $$
# b_h(p) = s \int_0^1 K_h(t - p) (t - p) \, dt
# + \left( 1 - \int_0^1 K_h(t - p) \, dt \right) \left( \hat\mu(p) - \ell(p) \right).
# $$
#
# Once $r$ is chosen, our correction adds to $\hat V$ the largest $|b_h(p)| / (c h^r)$ over all $p$,
# and over $h$ from $n^{-1/(2r+1)}$ to 1. (Plain IPW needs [one more
# term](../docs/method.md#the-bias-at-the-ends).) The library applies it unless you pass
# `end_correction=False`. The replication passes that, except where a result is labelled.
# From here on, "the paper's bound" means the bound without this correction. It still has our two
# departures above: the subtracted line, and the range of frequencies.

# %%
some = slice(None, None, 16)  # of the mesh, for the doses p
gap, rest, needed = mesh - mesh[some, None], (mu - line)[some], []
for h in np.geomspace(toy.n ** (-1 / (2 * r + 1)), 1, 25):
    K_h = smoother.weight(gap / h) / h
    moment, mass = np.trapezoid(K_h * gap, mesh), np.trapezoid(K_h, mesh)
    needed.append(np.abs((mu[-1] - mu[0]) * moment + (1 - mass) * rest).max() / (c * h**r))

corrected = method.fit_envelope(spectrum, kernel)
np.testing.assert_allclose(max(needed), corrected.V - bound.V, rtol=0.02)
print(f"Added to V: {max(needed):.1f} by hand, and {corrected.V - bound.V:.1f} by the library")

# %% [markdown]
# ## Against the truth
#
# The estimate of $r$ also sets the *grid* of bandwidths to try. They fall by a constant factor
# $\rho$, here six steps to a power of ten, and stop where even a constant rule would be ruled by
# noise:
#
# $$
# h = \rho^{-1}, \rho^{-2}, \dots \quad \text{while} \quad h \ge n^{-1/(2r+1)}.
# $$
#
# In the example we can compute the largest bias that any rule has, and hold the bound against it.

# %% tags=["slide: The bound against the true bias"]
grid = np.array(method.bandwidth_grid(toy.n, bound.r))
worst = np.array([example.worst_bias(h, kernel) for h in grid])
curves = {
    "the paper's bound B(h)": bound(grid),
    "with our boundary correction": corrected(grid),
    "truth: the worst rule's bias": worst,
}
run.show(
    pictures.lines(grid, curves, pictures.BANDWIDTH, "bias (thousands of dollars)", log="x"),
    alt="The estimated bounds and the true worst bias all rise with the bandwidth.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** The bound is estimated from $\mu$. When is $\mu$ smoother than a person's curve?

# %%
say(f"""**What to see.** The paper's bound is above the truth at {np.sum(bound(grid) >= worst)} of
    these {len(grid)} bandwidths, and runs from {(bound(grid) / worst).min():.2f} to
    {(bound(grid) / worst).max():.1f} times it. With our correction it is above at
    {np.sum(corrected(grid) >= worst)} of them.
    The paper's bound can err in either direction. Adding up every
    wave's loss is pessimistic. But μ blends bumps at different doses, so it is smoother than any
    one person's curve, against the paper's assumption. Exercise 2 takes that to its extreme.""")

# %% [markdown]
# ## JTPA

# %%
sample = jtpa.sample(jtpa.cut(run.jtpa()), cost)
real = method.estimate_spectrum(sample, seed)
bias = method.fit_envelope(real, kernel, end_correction=False)
run.show(
    pictures.envelope(real, bias, "dollars"),
    alt="The transform of mean earnings on JTPA, its envelope, and its level of noise.",
)

# %%
say(f"""**What to see.** The envelope has r = {bias.r} and V = {bias.V:,.0f}. The transform clears
    twice its standard error at {np.mean(real.magnitude > 2 * real.noise):.0%} of these frequencies.
    The lower that share, the more r and V describe noise. Sampling error does not fall with
    the frequency, so pure noise gives the smallest permitted estimate, r = 1.
    [Notebook 7](07_figures.ipynb) adds a known smooth curve to these data's noise, to check
    whether the estimator could return a higher r.""")

# %%
h = np.array(method.bandwidth_grid(sample.n, bias.r))
weeks = h * sample.scales.treatment.width
bounds = pd.DataFrame({"h": h, "h in weeks": weeks, "B(h) in dollars": bias(h)})
bounds["with our correction"] = method.fit_envelope(real, kernel)(h)
run.save(bounds.assign(r=bias.r, V=bias.V), "bias_bound.csv")
bounds.round({"h": 3, "h in weeks": 1, "B(h) in dollars": 0, "with our correction": 0})

# %% [markdown]
# How much does the range of frequencies matter? Here is $\hat V$ on JTPA, as a power of ten, under
# three readings of equation (9). The first is the range as printed. It is too wide to compute, so
# we approximate $\hat V$ by the transform's standard error times $\xi^2$ at its upper limit. The
# second is $\xi \le \log^2 n$, which may be what was meant. The third is the range that we use.
# In all three, the dose is scaled to $[0, 1]$.

# %%
np.log10(smoothness.readings(sample, seed)).round(1).to_frame("log10 of V")

# %% [markdown]
# The printed range makes $V$ larger than any outcome by dozens of orders of magnitude, so the bias
# term alone would decide the bandwidth. The other two readings are much closer to each other.

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - A kernel loses fast waves, and a smooth curve has few of them. So the bias is at most
#   $B(h) = c V h^r$.
# - $r$ and $V$ come from a line over the transform of $\mu$, whose slope is $-(r + 1)$.
# - The bound is only as good as the assumption that nobody's curve is rougher than $\mu$.
# - It is the one penalty that pushes toward a small bandwidth.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Schennach (2020)](../docs/references.md#schennach-2020) is the source of the bound. It uses it for confidence
#   intervals that allow for smoothing bias.
# - [Fan and Gijbels (1996)](../docs/references.md#fan-and-gijbels-1996) is the textbook on smoothing bias, boundary
#   bias, and the local linear regression that gives $\hat\mu$.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Everybody's curve is the line $m(t) = s t$ on $[0, 1]$, and the nuisances
# are right. The score's bias at the dose $t_0$ is then the integral of
# $K((t - t_0)/h) (m(t) - m(t_0)) / h$ over $t$ from 0 to 1. For the triangular kernel and
# $h < 1/2$, find it at $t_0 = 1/2$ and at $t_0 = 0$. What does that say of subtracting the line and
# then forgetting it?
#
# <details><summary>Solution</summary>
#
# In the middle the two sides cancel, and the bias is 0. At the end only one side is left, and it is
# $s h \int_0^1 v (1 - v) \, dv = s h / 6$. A line less itself has no transform, so without our
# boundary correction the bound would be 0 and miss this.
#
# ```python
# from dataclasses import replace
#
# straight = method.estimate_spectrum(replace(toy, y=6 * toy.t), seed)
# exact, bounded = 6 * 0.3 / 6, method.fit_envelope(straight, "triangular")(0.3)
# print(f"exact {exact:.2f}, bound {bounded:.2f}")
# assert bounded > 0.95 * exact
# ```
#
# </details>
#
# **2. Break an assumption.** Give each person a narrow bump, at a best dose that is spread evenly
# over the range. What does $\mu$ look like? Compare the estimated $B(0.2)$ with the true bias of
# the best rule.
#
# <details><summary>Solution</summary>
#
# ```python
# def bump(gap):
#     return np.exp(-0.5 * (gap / 0.03) ** 2)
#
#
# best = np.random.default_rng(seed).uniform(-0.1, 1.1, toy.n)
# spiky = method.estimate_spectrum(replace(toy, y=bump(toy.t - best)), seed)
# gap = np.linspace(-0.5, 0.5, 2001)  # for a person in the middle of the range
# true_bias = 1 - np.trapezoid(smoother.weight(gap / 0.2) / 0.2 * bump(gap), gap)
# bounded = method.fit_envelope(spiky, kernel)(0.2)
# print(f"bound {bounded:.2f}, truth {true_bias:.2f}")
# assert bounded < true_bias / 5
# ```
#
# The bumps average out to a flat $\mu$, so the bound sees only noise. It fails most where tailoring
# the dose matters most.
#
# </details>
#
# **3. The outcome's origin.** Add 100 to every outcome in the example. That cannot change the
# score's bias. Does it change the bound, with and without subtracting the line (`detrend`)? Why?
#
# <details><summary>Solution</summary>
#
# ```python
# for detrend in (True, False):
#     samples = (toy, replace(toy, y=toy.y + 100))
#     spectra = (method.estimate_spectrum(each, seed, detrend) for each in samples)
#     before, after = (method.fit_envelope(each, kernel)(0.1) for each in spectra)
#     print(f"detrend={detrend}: {before:.2f}, and then {after:.2f}")
#     assert np.isclose(before, after, rtol=0.01) == detrend
# ```
#
# Without the subtraction, the curve drops by 100 at each end of the range, and the transform
# describes those two cliffs.
#
# </details>
#
# Next: [fitting the rules](04_sieve_fitting.ipynb).
