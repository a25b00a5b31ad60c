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
# - estimate a curve's roughness from data, and turn it into a bound $B(h)$ on that bias;
# - say when the bound fails.
#
# **Prerequisites.** [Notebook 2](02_nuisance_fitting.ipynb), and the formula
# $e^{\mathrm{i} u} = \cos u + \mathrm{i} \sin u$. Fourier transforms are explained here.

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
kernel = "flat-top"

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run
from cpl_lib.course import example
from cpl_lib.replication import jtpa, smoothness

run = Run(quick)
smoother = method.get_kernel(kernel)

# %% [markdown] tags=["slide: Kernel bias"]
# ## The question
#
# A person's *dose-response curve* is their mean outcome $m(t, x)$, as a function of the dose $t$.
# The kernel averages this curve over nearby doses. So even with the true nuisances, the mean score
# does not estimate the welfare $W(\pi)$. It estimates a smoothed welfare, $W_h(\pi)$.
#
# The difference $W_h(\pi) - W(\pi)$ is the *kernel bias*. A larger bandwidth $h$ lowers the
# standard error. To choose $h$, we must also know how large the bias can be.

# %% [markdown]
# ## The naive answer
#
# Ignore the bias, and take the bandwidth with the smallest standard error, which is the largest
# one. We try this in the synthetic running example, whose code is in [the tour](00_tour.ipynb). A
# person with skill $S$ and contacts $C$ has the dose-response curve
#
# $$
# m(t, X) = 2 C + \text{gain}(t, S).
# $$
#
# The gain is a bump of height 2 at the person's best dose. It falls twice as fast above that dose
# as below it.

# %% [markdown] tags=["slide: A large bandwidth moves the peak"]
# Here is the expected score at each dose, for a person with low skill and contacts $C = 0$. The
# nuisances are the true ones, and there is no sampling error.

# %% tags=["slide"]
doses = np.linspace(0, 1, 201)
low_skill = 4  # a position in example.SKILLS, where skill is 0.1
true_gain = example.gain(doses, example.SKILLS[low_skill])

smoothed = pd.DataFrame(index=doses)
for h in (0.15, 0.4, 0.7):
    smoothed[h] = true_gain + example.bias(doses, h, kernel)[:, low_skill]

fig, ax = plt.subplots()
for h in smoothed:
    ax.plot(doses, smoothed[h], label=f"h = {h}")
ax.plot(doses, true_gain, "k--", label="truth")
ax.set(xlabel="dose", ylabel="gain (thousands of dollars)")
ax.legend()
run.show(
    fig,
    alt="A lopsided bump and three smoothed versions. Wider kernels lower it and shift its peak.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Would a million more people put the peak back?

# %% [markdown]
# **What to see.** A large bandwidth lowers the peak, and *moves* it toward the side with the
# gentler slope. So the learned rule would give the wrong dose, and more data would not help. The
# harm depends on how sharp the curve's features are, so we need a measure of that.

# %% [markdown] tags=["slide: The Fourier transform"]
# ## The Fourier transform
#
# A curve $g(t)$ can be written as a sum of sine waves. The wave with the *frequency* $\xi$ repeats
# once in every $6.28 / \xi$ units of dose. The *Fourier transform* gives the contribution of each
# frequency to the curve:
#
# $$
# g^{FT}(\xi) = \int g(t) \, e^{\mathrm{i} \xi t} \, dt.
# $$
#
# Here $\mathrm{i} = \sqrt{-1}$, so the transform is a complex number. We need only its *magnitude*,
# $|g^{FT}(\xi)|$.

# %% [markdown] tags=["slide"]
# > **Question.** Which has more of the high frequencies: a tent, or a rounded bump?

# %% [markdown]
# The bound rests on two facts about this transform.

# %% [markdown] tags=["slide: Smoothing damps high frequencies"]
# **Fact 1. Smoothing damps high frequencies.** It multiplies a curve's transform by the kernel's
# transform, $K^{FT}(h \xi)$. For a *flat-top* kernel, this factor is exactly 1 at low frequencies.

# %% [markdown]
# The paper assumes a flat-top kernel, and leaves the choice of one open. We write $\varpi$ for the
# constant 3.14…, because $\pi$ denotes a rule. With $\text{sinc}(u) = \sin(u) / u$ and
# $a = 2 \varpi / 3$, our kernel is
#
# $$
# K(v) = \text{sinc}(1.5 \, a v) \, \text{sinc}(0.5 \, a v),
# $$
#
# and its transform is
#
# $$
# K^{FT}(u) =
# \begin{cases}
# 1, & |u| \le a, \\
# 0, & |u| \ge 2a,
# \end{cases}
# $$
#
# with a straight line in between. Here is the kernel by hand, beside the library's.


# %%
def flat_top(v):
    """NumPy's sinc(v) is sin(ϖ v) / (ϖ v), and 1.5 a = ϖ."""
    return np.sinc(v) * np.sinc(v / 3)


points = np.array([0, 0.5, 1.5, 2.5])
kernel_values = pd.DataFrame(index=pd.Index(points, name="v"))
kernel_values["by hand"] = flat_top(points)
kernel_values["library"] = method.get_kernel("flat-top").weight(points)
kernel_values.round(3)

# %% [markdown]
# The figure compares it with the triangular kernel of the tour, $K(v) = \max(0, 1 - |v|)$.

# %% tags=["slide"]
v = np.linspace(-4, 4, 401)
scaled_frequency = np.linspace(0, 7, 401)
kernels = {name: method.get_kernel(name) for name in ("flat-top", "triangular")}

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.2))
for name, each in kernels.items():
    left.plot(v, each.weight(v), label=name)
    right.plot(scaled_frequency, each.transform(scaled_frequency), label=name)
left.set(xlabel="distance v from the dose (bandwidths)", ylabel="kernel $K(v)$")
right.set(xlabel="bandwidth × frequency, hξ", ylabel=r"transform $K^{FT}(h\xi)$")
right.legend()
run.show(
    fig,
    alt="The flat-top kernel dips below zero. Its transform is 1 at low frequencies, unlike the "
    "triangular kernel's.",
)

# %% [markdown] tags=["slide"]
# > **Question.** What is the drawback of the flat top?

# %% [markdown]
# **What to see.** The right panel shows that the flat-top kernel leaves low frequencies unchanged,
# while the triangular kernel damps them all. The left panel shows the drawback: some people get a
# negative weight.

# %% [markdown] tags=["slide: Smoothness"]
# **Fact 2. A smooth curve has a small transform at high frequencies.** A curve has *smoothness* $r$
# if its $r$-th derivative is the first one to jump. So a curve with a kink has $r = 1$. Integrating
# by parts $r + 1$ times gives
#
# $$
# |g^{FT}(\xi)| \le \frac{V}{|\xi|^{r+1}}.
# $$
#
# Here $V$ is the *total variation* of the $r$-th derivative: the sum of all its rises and falls.

# %% [markdown]
# The paper's text defines $V$ as the total variation of the curve itself, but the inequality needs
# that of the derivative.
#
# The next figure shows a tent, which has $r = 1$, and a rounded bump. Both are zero outside
# $[0, 1]$. The bump's second derivative jumps at 0 and 1, so it has $r = 2$.

# %% tags=["slide: A smoother curve's transform falls faster"]
t = np.linspace(0, 1, 2001)
shapes = {"tent, r = 1": 1 - np.abs(2 * t - 1), "rounded, r = 2": (4 * t * (1 - t)) ** 2}
frequencies = np.geomspace(3, 150, 600)
waves = np.exp(1j * np.outer(frequencies, t))

transforms = pd.DataFrame(index=frequencies)
for name, shape in shapes.items():
    transforms[name] = np.abs(np.trapezoid(shape * waves, t))

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.2))
for name, shape in shapes.items():
    left.plot(t, shape, label=name)
    right.loglog(frequencies, transforms[name])
left.set(xlabel="dose t", ylabel="curve g(t)")
right.set(xlabel="frequency ξ", ylabel="magnitude of the transform", ylim=(1e-5, 1))
left.legend(loc="lower center")
run.show(
    fig,
    alt="On logarithmic axes, the peaks of each transform fall along a line, steeper if smoother.",
)

# %% [markdown] tags=["slide"]
# > **Question.** How would you read a curve's smoothness from the right panel?

# %% [markdown]
# **What to see.** On logarithmic axes the peaks fall along a straight line. Its slope is
# $-(r + 1)$, and its intercept depends on $V$. So we can estimate both numbers from a transform.

# %% [markdown] tags=["slide: The bias bound"]
# ## The bound
#
# Now combine the two facts. At the frequency $\xi$, the transform has a magnitude of at most
# $V / |\xi|^{r+1}$, and smoothing removes the share $|1 - K^{FT}(h \xi)|$ of it. In the worst case
# all these losses have the same sign. So for any rule, $|W_h(\pi) - W(\pi)|$ is at most
#
# $$
# B(h) = \frac{V}{2 \varpi} \int \frac{|1 - K^{FT}(h \xi)|}{|\xi|^{r+1}} \, d\xi,
# $$
#
# where $\varpi \approx 3.14$. Substituting $u = h \xi$ takes the bandwidth out of the integral:
#
# $$
# B(h) = c \, V h^r.
# $$
#
# The constant $c$ depends only on the kernel and on $r$.

# %% [markdown]
# The substitution gives
#
# $$
# c = \frac{1}{2 \varpi} \int \frac{|1 - K^{FT}(u)|}{|u|^{r+1}} \, du.
# $$
#
# The smoother the curve, the faster the bias vanishes as $h$ shrinks. The paper adapts this bound
# from [Schennach (2020)](../docs/references.md#schennach-2020).

# %% [markdown] tags=["slide: Estimating r and V"]
# ## Estimating r and V
#
# The bound needs $r$ and $V$ for every person's curve $m(t, x)$, which we cannot estimate well. The
# paper takes them from one curve that is easy to estimate, the mean outcome at each observed dose:
#
# $$
# \mu(t) = \mathbb{E}[Y \mid T = t].
# $$
#
# It **assumes that no person's curve is rougher than $\mu$**: each has the same $r$, and no larger
# $V$.
#
# On logarithmic axes, the *envelope* is the lowest straight line above the magnitude of $\mu$'s
# transform. Its slope gives $r$, and its intercept gives $V$.

# %% [markdown]
# The curve $\mu$ is the paper's equation (7). It is confounded, as the tour showed, but we use only
# its roughness.
#
# ### The transform
#
# An estimate $\hat\mu$, such as a local linear regression, is itself smoothed. It has lost the high
# frequencies that we want to measure. They are still in its residuals, so the paper's equation (8)
# adds them back. Let $\hat f_T$ be the estimated density of the dose, and cross-fit both estimates.
# Then
#
# $$
# \begin{aligned}
# & \hat\mu^{FT}(\xi) = \int \hat\mu(t) \, e^{\mathrm{i} \xi t} \, dt \\
# & \quad {} + \frac{1}{n} \sum_{i=1}^n \frac{Y_i - \hat\mu(T_i)}{\hat f_T(T_i)} \,
# e^{\mathrm{i} \xi T_i}.
# \end{aligned}
# $$
#
# Like the doubly robust score, this is a model's prediction plus its weighted residuals. We depart
# from the paper in two ways when we compute it.
#
# 1. **We subtract a line.** The transform treats a curve as zero outside $[0, 1]$, so $\mu$ has a
#    jump at each end. Those jumps would dominate its transform. So we first subtract the straight
#    line through the two ends of $\hat\mu$. The boundary correction below accounts for that line.
# 2. **We use a narrower range of frequencies.** The paper's equation (9) has
#    $\log \xi \le \log^2 n$. At such high frequencies the estimate is pure sampling error, which
#    does not decay, so the estimate of $V$ would be enormous. We compute the transform from
#    $\xi_0 = 1/\text{sd}(T)$ to $n^{1/4} \xi_0$.
#
# Here is the magnitude of the transform in the running example, at four of the frequencies.

# %%
toy = example.sample(seed=seed)
marginals = method.fit_marginals(toy.t, toy.y, seed)
mesh = method.MESH  # a fine grid of doses
mu = marginals.curve  # the estimate of μ on that grid
weighted_residuals = marginals.correction  # (Y - μ(T)) / f_T(T), one for each person

xi = np.geomspace(1, toy.n**0.25, 120) / toy.t.std()  # the frequencies that Schennach uses
slope = mu[-1] - mu[0]
detrended = mu - (mu[0] + slope * mesh)
model_part = np.trapezoid(detrended * np.exp(1j * np.outer(xi, mesh)), mesh)
residual_part = np.exp(1j * np.outer(xi, toy.t)) @ weighted_residuals / toy.n
magnitude = np.abs(model_part + residual_part)

spectrum = method.estimate_spectrum(toy, seed)
magnitudes = pd.DataFrame({"ξ": xi, "by hand": magnitude, "library": spectrum.magnitude})
magnitudes.iloc[::30].round({"ξ": 1, "by hand": 3, "library": 3}).set_index("ξ")

# %% [markdown]
# ### The envelope
#
# Now we fit the line, as in the paper's equation (9). For each $r = 1, 2, \dots$, the lowest line
# of slope $-(r + 1)$ that stays above the transform has the intercept $\log \hat V_r$, where
#
# $$
# \hat V_r = \max_\xi \, |\hat\mu^{FT}(\xi)| \, \xi^{r+1}.
# $$
#
# The estimate of $r$ is the one whose line has the least area under it, on logarithmic axes. That
# is the line with the smallest mean of $\log(\hat V_r / \xi^{r+1})$ over the frequencies.
#
# As part of our second departure, we drop the frequencies at which the estimate is only noise. We
# stop at the last one where the magnitude exceeds twice its standard error, or at $2 \xi_0$ if that
# is higher.

# %%
standard_error = weighted_residuals.std() / np.sqrt(toy.n)
significant = magnitude > 2 * standard_error
used = xi <= xi[significant].max(initial=2 * xi[0])

V_by_order = {}
mean_log_line = {}
for order in range(1, smoother.max_smoothness + 1):
    V_by_order[order] = np.max(magnitude[used] * xi[used] ** (order + 1))
    mean_log_line[order] = np.log(V_by_order[order] / xi[used] ** (order + 1)).mean()
r = min(mean_log_line, key=mean_log_line.get)
V = V_by_order[r]

u = np.geomspace(1e-3, 1e6, 200_000)
integrand = np.abs(1 - smoother.transform(u)) / u ** (r + 1)
c = 2 * np.trapezoid(integrand, u) / (2 * np.pi)  # the integral over u < 0 is the same

bound = method.fit_envelope(spectrum, kernel, end_correction=False)
envelope = pd.DataFrame(index=["r", "V", "B(0.2)"])
envelope["by hand"] = [r, V, c * V * 0.2**r]
envelope["library"] = [bound.r, bound.V, bound(0.2)]
envelope.T.round({"V": 1, "B(0.2)": 3}).astype({"r": int})


# %% tags=["slide: The envelope in the running example"]
def plot_envelope(spectrum, bound, unit):
    """The transform, its envelope over the frequencies that were used, and its sampling error."""
    xi_used = spectrum.xi[spectrum.window]
    fig, ax = plt.subplots()
    ax.loglog(spectrum.xi, spectrum.magnitude, label="estimated transform of μ")
    ax.loglog(xi_used, bound.V / xi_used ** (bound.r + 1), label="envelope")
    ax.axhline(2 * spectrum.noise, color="C2", linestyle=":", label="twice the standard error")
    ax.set(xlabel="frequency ξ", ylabel=f"magnitude ({unit})")
    ax.set_xticks([4, 6, 10, 20], ["4", "6", "10", "20"])
    ax.set_xticks([], minor=True)
    ax.legend()
    return fig


fig = plot_envelope(spectrum, bound, "thousands of dollars")
run.show(
    fig,
    alt="The magnitude of the transform falls with frequency, under a straight line.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** How sure of this line's slope would you be?

# %% [markdown]
# **What to see.** The estimate is $r = 1$. But only the first hump of the transform exceeds twice
# its standard error. There is no row of peaks, as there was for the tent, so the slope is not well
# determined.
#
# The true $r$ is also 1, although $\mu$ is smooth inside the range. Subtracting the line removes
# the jump at each end, but it leaves a kink there, where the curve meets the zero outside the
# range. That kink vanishes, and $r$ can exceed 1, only if $\mu$ has the same slope as the line at
# both ends. [Notebook 9](09_simulation.ipynb) has such a curve, and the estimator finds $r = 2$ for
# it.
#
# ## Our boundary correction
#
# The paper's bound is now complete, and this section is our addition. Near an end of the range the
# kernel averages over one side only, so the score is biased there even with the true nuisances, and
# even if the curve is a straight line. Like the error at the ends in notebook 2, this is *boundary
# bias*.
#
# Let $\ell$ be the line that we subtracted, $s$ its slope, and $K_h(u) = K(u/h)/h$. At the dose
# $p$, the kernel's mass inside the range is
#
# $$
# M_h(p) = \int_0^1 K_h(t - p) \, dt,
# $$
#
# and the part of the bias that $B(h)$ leaves out is
#
# $$
# \begin{aligned}
# & b_h(p) = s \int_0^1 K_h(t - p) (t - p) \, dt \\
# & \quad {} + \big( 1 - M_h(p) \big) \big( \hat\mu(p) - \ell(p) \big).
# \end{aligned}
# $$
#
# Once $r$ is chosen, our correction adds just enough to $\hat V$ to cover this part. It adds
#
# $$
# \max_{p, h} \frac{|b_h(p)|}{c \, h^r}.
# $$
#
# The maximum is over all doses $p$, and over $h$ from $n^{-1/(2r+1)}$ to 1. (IPW without an outcome
# model needs [one more term](../docs/method.md#the-bias-at-the-ends).)

# %%
p = mesh[::16]  # every 16th dose of the fine grid is enough
distance = mesh - p[:, None]  # t - p, with a row for each p

increases = []
for h in np.geomspace(toy.n ** (-1 / (2 * r + 1)), 1, 25):
    K_h = smoother.weight(distance / h) / h
    mass = np.trapezoid(K_h, mesh)
    boundary_bias = slope * np.trapezoid(K_h * distance, mesh) + (1 - mass) * detrended[::16]
    increases.append(np.abs(boundary_bias).max() / (c * h**r))

corrected = method.fit_envelope(spectrum, kernel)
added_to_V = pd.Series({"by hand": max(increases), "library": corrected.V - bound.V})
added_to_V.round(1).to_frame("added to V")

# %% [markdown]
# The library applies this correction unless you pass `end_correction=False`. We switch it off when
# we replicate the paper, except in results that are labelled as corrected. From here on, "the
# paper's bound" means the bound without the correction. It still includes our two departures above:
# the subtracted line, and the range of frequencies.
#
# ## Against the truth
#
# The estimate of $r$ also sets the *grid* of bandwidths that the method tries:
#
# $$
# h = \rho^{-1}, \rho^{-2}, \rho^{-3}, \dots
# $$
#
# We take $\rho = 10^{1/6}$, which gives six bandwidths for each power of ten. The grid stops at
# $n^{-1/(2r+1)}$. Below that, the standard error is of larger order than the bias, even for a rule
# that gives everybody the same dose.

# %% [markdown] tags=["slide: The bound against the true bias"]
# In the running example we can compute the largest bias of any rule. We compare it with the paper's
# bound, and with our larger bound, whose *boundary correction* allows for the ends of the range.

# %% tags=["slide"]
grid = np.array(method.bandwidth_grid(toy.n, bound.r))
worst = np.array([example.worst_bias(h, kernel) for h in grid])

fig, ax = plt.subplots()
ax.plot(grid, bound(grid), marker="o", label="the paper's bound B(h)")
ax.plot(grid, corrected(grid), marker="s", label="with our boundary correction")
ax.plot(grid, worst, "k--", label="truth: the largest bias of any rule")
ax.set(xlabel="bandwidth h (share of the dose range)", ylabel="bias (thousands of dollars)")
ax.legend()
run.show(
    fig,
    alt="The estimated bounds and the true largest bias all rise with the bandwidth.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** The bound is estimated from $\mu$. When is $\mu$ smoother than a person's curve?

# %% [markdown]
# The table divides each bound by the true largest bias. A ratio below 1 means that the bound fails.

# %%
ratios = pd.DataFrame(index=pd.Index(grid.round(2), name="h"))
ratios["paper's bound"] = bound(grid) / worst
ratios["corrected"] = corrected(grid) / worst
ratios.round(2)

# %% [markdown]
# **What to see.** In this sample the paper's bound errs in both directions. At the smallest
# bandwidth it is about five times the true bias. That is no failure, since the bound describes a
# worst case. But at the three largest bandwidths it is too small. With our correction it is too
# small at only one of them, and only slightly.
#
# Boundary bias is not the only reason why the bound can fail here. The example also violates the
# paper's assumption: $\mu$ averages bumps at different doses, so it is smoother than any one
# person's curve. Exercise 2 takes that to an extreme.
#
# ## JTPA
#
# Now we estimate the paper's bound on the JTPA job-training data of
# [notebook 1](01_data_preparation.ipynb).

# %%
sample = jtpa.sample(jtpa.cut(run.jtpa()), cost)
real_spectrum = method.estimate_spectrum(sample, seed)
real_bound = method.fit_envelope(real_spectrum, kernel, end_correction=False)

fig = plot_envelope(real_spectrum, real_bound, "dollars")
run.show(fig, alt="The transform of mean earnings on JTPA, its envelope, and its sampling error.")

# %%
significant_share = np.mean(real_spectrum.magnitude > 2 * real_spectrum.noise)
print(f"r: {real_bound.r}")
print(f"V: {round(real_bound.V, -3):,.0f}")
print(f"Frequencies above 2 s.e.: {significant_share:.0%}")

# %% [markdown]
# **What to see.** The estimate is $r = 1$, as in the paper. But the transform exceeds twice its
# standard error at only a third of these frequencies, so the estimates of $r$ and $V$ partly
# describe sampling error. That error does not fall with the frequency, so pure noise tends to give
# the smallest permitted estimate, which is also $r = 1$. [Notebook 7](07_figures.ipynb) adds a
# known smooth curve to the residuals of these data, to check whether the estimator could return a
# higher $r$.
#
# Here is the bound at each bandwidth of the grid, in dollars, without and with our boundary
# correction.

# %%
real_grid = np.array(method.bandwidth_grid(sample.n, real_bound.r))
real_corrected = method.fit_envelope(real_spectrum, kernel)
bounds = pd.DataFrame(
    {
        "h": real_grid,
        "h in weeks": real_grid * sample.scales.treatment.width,
        "B(h) in dollars": real_bound(real_grid),
        "with our correction": real_corrected(real_grid),
    }
)
run.save(bounds.assign(r=real_bound.r, V=real_bound.V), "bias_bound.csv")
rounded = bounds.round({"h": 3, "h in weeks": 1, "B(h) in dollars": 0, "with our correction": 0})
rounded.astype({"B(h) in dollars": int, "with our correction": int}).set_index("h")

# %% [markdown]
# The bound exceeds 1,000 dollars at every bandwidth. At $h = 0.25$ it is about 2,800 dollars, far
# more than the ±570 dollars of notebook 2's band at one week. That band makes no allowance for
# bias.
#
# How much does the range of frequencies matter? The next table gives $\log_{10} \hat V$ on JTPA
# under three readings of equation (9), each with $r = 1$ and the dose rescaled to $[0, 1]$.
#
# 1. The range as printed, $\log \xi \le \log^2 n$. It is too wide to compute, so we approximate
#    $\hat V$ by the transform's standard error times $\xi^2$ at the upper limit.
# 2. The range $\xi \le \log^2 n$, which may be what was meant.
# 3. The range that we use.

# %%
log_V = np.log10(smoothness.readings(sample, seed))
log_V.round(1).to_frame("log10 of V")

# %% [markdown]
# The printed range makes $\hat V$ larger than any outcome by dozens of orders of magnitude, so the
# bias bound alone would decide the bandwidth. The other two readings differ from each other by
# about one order of magnitude.

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - A kernel damps high frequencies, at which a smooth curve's transform is small. So the bias is at
#   most $B(h) = c V h^r$.
# - We estimate $r$ and $V$ from a line above the transform of $\mu$. Its slope is $-(r + 1)$.
# - The bound relies on the assumption that nobody's curve is rougher than $\mu$.
# - To choose $h$, the method subtracts this bound from estimated welfare, which penalises a large
#   bandwidth.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Schennach (2020)](../docs/references.md#schennach-2020) is the source of the bound, and uses it
#   for confidence intervals that allow for smoothing bias.
# - [Fan and Gijbels (1996)](../docs/references.md#fan-and-gijbels-1996) is the textbook on
#   smoothing bias, boundary bias, and the local linear regression that gives $\hat\mu$.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# These exercises change the outcomes of the sample `toy`. After `from dataclasses import replace`,
# the call `replace(toy, y=new_outcomes)` returns such a copy. Its doses are `toy.t`.
#
# **1. Pencil and paper.** Everybody's curve is the line $m(t) = s t$ on $[0, 1]$, and the nuisances
# are right. The score's bias at the dose $t_0$ is then
#
# $$
# \int_0^1 K_h(t - t_0) \big( m(t) - m(t_0) \big) \, dt.
# $$
#
# Find it at $t_0 = 1/2$ and at $t_0 = 0$, for the triangular kernel $K(v) = \max(0, 1 - |v|)$ and
# $h < 1/2$. What would the bound be if we subtracted the line through the ends and made no boundary
# correction? Check your answers with `method.estimate_spectrum` and `method.fit_envelope`, for
# $s = 6$ and $h = 0.3$.
#
# <details><summary>Solution</summary>
#
# In the middle the two sides cancel, and the bias is 0. At the end only one side is left, and the
# bias is $s h \int_0^1 v (1 - v) \, dv = s h / 6$. Subtracting the line from this curve leaves
# zero. So without our boundary correction the bound would be about 0, and would miss this bias.
#
# ```python
# from dataclasses import replace
#
# straight = method.estimate_spectrum(replace(toy, y=6 * toy.t), seed)
# exact = 6 * 0.3 / 6
# without = method.fit_envelope(straight, "triangular", end_correction=False)(0.3)
# with_correction = method.fit_envelope(straight, "triangular")(0.3)
# print(f"exact bias {exact:.2f}")
# print(f"bound {without:.2f} without the correction, {with_correction:.2f} with it")
# assert without < exact / 5
# assert with_correction > 0.95 * exact
# ```
#
# </details>
#
# **2. Break an assumption.** Draw a best dose $d_i$ for each person in `toy`, uniformly between
# −0.1 and 1.1. Give them the outcome $\exp(-(T_i - d_i)^2 / (2 w^2))$, a narrow bump with
# $w = 0.03$. What does $\mu$ look like? Estimate $B(0.2)$, with our boundary correction. Compare it
# with the true bias at $h = 0.2$ for a person with $d_i = 0.5$ who is given that dose. The kernel
# $K$ is `smoother.weight`.
#
# <details><summary>Solution</summary>
#
# ```python
# from dataclasses import replace
#
#
# def bump(gap):
#     return np.exp(-0.5 * (gap / 0.03) ** 2)
#
#
# best_doses = np.random.default_rng(seed).uniform(-0.1, 1.1, toy.n)
# spiky = method.estimate_spectrum(replace(toy, y=bump(toy.t - best_doses)), seed)
# estimated_bound = method.fit_envelope(spiky, kernel)(0.2)
#
# gap = np.linspace(-0.5, 0.5, 2001)  # the dose minus 0.5
# smoothed_peak = np.trapezoid(smoother.weight(gap / 0.2) / 0.2 * bump(gap), gap)
# true_bias = abs(smoothed_peak - 1)
# print(f"bound {estimated_bound:.2f}, true bias {true_bias:.2f}")
# assert estimated_bound < true_bias / 5
# ```
#
# The bumps average out to a flat $\mu$, so the estimated bound reflects only sampling error. The
# bound fails badly in just the case where tailoring the dose matters most.
#
# </details>
#
# **3. Shift the outcome.** Add 100 to every outcome in `toy`. With the true nuisances, that cannot
# change the score's bias. Does it change the estimate of $B(0.1)$? Try `method.estimate_spectrum`
# with `detrend=True`, which subtracts the line through the ends, and with `detrend=False`. Explain
# the difference.
#
# <details><summary>Solution</summary>
#
# ```python
# from dataclasses import replace
#
# shifted = replace(toy, y=toy.y + 100)
# for detrend in (True, False):
#     before = method.fit_envelope(method.estimate_spectrum(toy, seed, detrend), kernel)(0.1)
#     after = method.fit_envelope(method.estimate_spectrum(shifted, seed, detrend), kernel)(0.1)
#     print(f"detrend={detrend}: {before:.3g} before, {after:.3g} after")
#     assert np.isclose(before, after, rtol=0.01) == detrend
# ```
#
# If the line is not subtracted, the shifted curve jumps by about 100 at each end of the range. The
# transform then measures those two jumps, and not the curve's shape.
#
# </details>
#
# Next: [fitting the rules](04_sieve_fitting.ipynb).
