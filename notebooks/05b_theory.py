# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5b. Why it works: the two theorems
#
# **Paper:** Section 2.2, equation (2); Theorem 1, Corollary 1 and Theorem 2.
#
# **Goals.** Afterwards you can
#
# - split regret into the three errors that $h$ and $k$ trade off;
# - state both oracle inequalities with their assumptions, and give the idea of the proof;
# - say what they do not promise.
#
# **Prerequisites.** Notebooks [2](02_nuisance_fitting.ipynb) to [5](05_penalties.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run
from cpl_lib.course import example

run = Run(quick, n_jobs, simulated=True)

# %% [markdown] tags=["slide: How much welfare does a fitted rule lose?"]
# ## Three errors
#
# The fitted rule $\hat\pi_{h,k}$ maximises estimated welfare $\hat W_h$ over the class $\Pi_k$. How
# much true welfare $W$ does it lose? We need some notation.
#
# - $W^\star$ is the highest welfare among all the rules that we would consider. A rule's *regret*
#   is $W^\star$ minus its own welfare.
# - $\pi_k^\star$ is the best rule in $\Pi_k$, and $W_k^\star$ is its welfare.
# - $W_h$ is the expectation of $\hat W_h$, with the true nuisances. It differs from $W$ because the
#   kernel averages over nearby doses.

# %% [markdown]
# Part of the regret, $W^\star - W_k^\star$, would remain even with infinite data. For the rest,
# note that $\hat\pi_{h,k}$ has at least the *estimated* welfare of $\pi_k^\star$. So its true
# welfare can be lower only to the extent that $\hat W_h$ overestimates the welfare of
# $\hat\pi_{h,k}$, or underestimates that of $\pi_k^\star$. Each of these two errors is at most the
# largest sampling error in the class, plus the largest kernel bias. Hence the factors of 2 below.

# %% [markdown] tags=["slide: Regret has three parts"]
# The bound on regret has three parts, as in the paper's equation (2):
#
# $$
# \begin{aligned}
# & W^\star - W(\hat\pi_{h,k})
# \le \underbrace{W^\star - W_k^\star}_{\text{approximation error}} \\
# & \quad {} + 2
# \underbrace{\sup_{\pi \in \Pi_k} |\hat W_h(\pi) - W_h(\pi)|}_{\text{estimation error}} \\
# & \quad {} + 2 \underbrace{\sup_{\pi \in \Pi_k} |W_h(\pi) - W(\pi)|}_{\text{kernel bias}}.
# \end{aligned}
# $$

# %% [markdown]
# The paper calls the first two parts *welfare deficiency* and *variance*. Earlier notebooks used
# "estimation error" for the regret that noise causes. Here it means the largest sampling error in
# the class, which we use to bound that regret.

# %% [markdown] tags=["slide: The size of each error"]
# - **Approximation error** depends on the shape of the best rule. It falls as $k$ grows.
# - **Estimation error** is of order $\sqrt{\text{VC}(\Pi_k) / (n h)}$. Only about $nh$ people have
#   a dose close to the rule's. This error rises with $k$, and falls as $h$ grows.
# - **Kernel bias** is of order $h^r$, where $r$ is the *smoothness* of a person's mean outcome as a
#   function of the dose (their *dose-response curve*). A curve with a kink has $r = 1$. The bias
#   rises with $h$, and $B(h)$ is the paper's bound on it.

# %% [markdown]
# We can compute all three in the synthetic running example, whose code is in
# [the tour](00_tour.ipynb). With skill $S$ and contacts $C$, earnings in thousands of dollars are
#
# $$
# Y(t) = 2 C + \text{gain}(t, S) + \text{noise}.
# $$
#
# The gain is a bump of height 2 at the best dose, which is an arch-shaped function of skill. The
# class $\Pi_k$ consists of the piecewise-linear functions of skill with $k$ equal segments.
#
# The approximation error is exact. So is the kernel bias, for which we take the largest over all
# rules. In place of the estimation error we use the Rademacher penalty of notebook 5, which tends
# to overstate it. Its random signs cause a small Monte Carlo error, which is printed first. The
# column `bound` is the right-hand side of the inequality above. We vary $h$ at $k = 4$, and $k$ at
# $h = 0.2$.

# %%
toy = example.sample(seed=seed)
nuisances = method.cross_fit(toy, seed=seed, workers=run.workers)
scores = method.Scores.of(toy, nuisances)
search = method.Search(method.Separable(), seed)

varying_h = [(h, 4) for h in (0.05, 0.1, 0.2, 0.4, 0.7)]
varying_k = [(0.2, k) for k in (1, 2, 4, 8, 16)]
pairs = pd.DataFrame(varying_h + varying_k, columns=["h", "k"]).drop_duplicates()
penalties = method.rademacher_penalty(scores, pairs, search, run.draws(10), run.workers)
print(f"Largest Monte Carlo s.e.: {penalties.rademacher_se.max():.2f}")

errors = penalties[["h", "k"]].copy()
errors["approximation"] = errors.k.map(example.deficiency)
errors["estimation"] = penalties.rademacher
errors["bias"] = errors.h.map(example.worst_bias)
errors["bound"] = errors.approximation + 2 * errors.estimation + 2 * errors.bias
errors = errors.set_index(["h", "k"])
errors.rename(columns={"approximation": "approx.", "estimation": "estim."}).round(2)

# %% tags=["slide: The bound is smallest at intermediate h and k"]
by_h = errors.xs(4, level="k")
by_k = errors.xs(0.2, level="h")

fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.6), sharey=True)
for ax, table in [(left, by_h), (right, by_k)]:
    ax.plot(table.approximation, marker="o", label="approximation error")
    ax.plot(table.estimation, marker="s", label="estimation error")
    ax.plot(table.bias, marker="^", label="kernel bias")
    ax.plot(table.bound, marker="D", label="bound on regret")
    ax.set_xscale("log")
    ax.set_xticks(table.index, [f"{value:g}" for value in table.index])
    ax.minorticks_off()
left.set(xlabel="bandwidth h, at k = 4", ylabel="thousands of dollars")
right.set(xlabel="complexity k, at h = 0.2")
fig.legend(handles=left.lines, loc="outside upper center", ncols=4, frameon=False)
run.show(
    fig,
    alt="Estimation error falls with h and rises with k. Bias rises with h, and approximation "
    "error falls with k. The bound on regret is U-shaped in both.",
)

# %% [markdown] tags=["slide"]
# > **Question.** Should a richer class of rules have a larger bandwidth, or a smaller one?

# %% [markdown]
# **What to see.** In each panel, the bound is smallest at an intermediate value. Estimation error
# changes in both panels, so $h$ and $k$ have to be chosen together. Setting its order equal to that
# of the bias gives a bandwidth of order
#
# $$
# \left( \frac{\text{VC}(\Pi_k)}{n} \right)^{1/(2r+1)},
# $$
#
# so a richer class needs a larger bandwidth. An *oracle*, who knew all three errors, would choose
# the $(h, k)$ pair with the smallest bound. The theorems say that maximising penalised welfare does
# about as well, without knowing them.
#
# ## The assumptions
#
# We number them as the paper does.
#
# 1. **Unconfoundedness.** Given $X$, the dose is independent of the potential outcomes. This
#    identifies $W$.
# 2. **A rich enough sieve.** The classes are nested, and approximation error goes to 0 as $k$
#    grows.
# 3. **Boundedness.** The dose has a bounded range, on which $f$ is at least some
#    $\underline{f} > 0$. Outcomes are at most $\bar y$ in absolute value. So no one person can
#    dominate a mean.
# 4. **A flat-top kernel**, which is symmetric and bounded. With such a kernel the bias is of order
#    $h^r$, whatever the true $r$ is.
# 5. **Smoothness.** The curve $\mu(t) = \mathbb{E}[Y \mid T = t]$ and every dose-response curve
#    $m(\cdot, x)$ have smoothness $r$. No $m(\cdot, x)$ has a larger total variation $V$ than
#    $\mu$, in the sense of notebook 3. This makes $B(h)$ a valid bound.
# 6. **Accurate enough estimates** of $\mu$ and of the dose's density $f_T$. They are cross-fitted,
#    and converge fast enough for $\hat r$ and $\hat V$ to be consistent.
#
# In addition, the people are independent draws from one population, and the smallest bandwidth of
# the grid is at least of order $n^{-1/(2r+1)}$.
#
# One more condition concerns $\tau$, the small penalty of notebook 5 that allows for comparing many
# $(h, k)$ pairs. The paper's condition (10) is that, for every constant $a > 0$, the sum
#
# $$
# \sum_{h, k} \exp\left( -\frac{n h \, \tau(h, k, n)^2}{a} \right)
# $$
#
# stays bounded as $n$ grows. Up to constants, each term bounds the probability that one pair's
# estimation error exceeds its mean by more than $\tau$. With infinitely many pairs, the weights
# $\lambda$ in notebook 5's formula for $\tau$ must grow along the grid. We set them to 1, which is
# enough only because we search finitely many pairs.

# %% [markdown] tags=["slide: What the first theorem assumes"]
# ## Theorem 1: a known propensity score
#
# Theorem 1 is for an experiment, where the density $f$ of the dose is known. Welfare is then
# estimated by *inverse propensity weighting* (IPW), which weights outcomes by the kernel and by
# $1/f$, and needs no outcome model.
#
# Three of the assumptions matter most. There is no unobserved confounder. Outcomes and $1/f$ are
# bounded. And nobody's dose-response curve is rougher than $\mu(t) = \mathbb{E}[Y \mid T = t]$.
#
# The result has a remainder, written with $O_p$. For a sequence $a_n$, a term $O_p(a_n)$ is random,
# but very unlikely to exceed some fixed multiple of $a_n$, however large $n$ is.

# %% [markdown] tags=["slide: The oracle inequality"]
# Under the paper's assumptions, the rule $\hat\pi$ chosen with the Rademacher penalty satisfies
#
# $$
# \begin{aligned}
# & W^\star - W(\hat\pi) \le \min_{h, k} \Big[ W^\star - W_k^\star \\
# & \quad {} + 2 A \sqrt{\frac{\text{VC}(\Pi_k)}{n h}} + 2 B(h) \\
# & \quad {} + \tau(h, k, n) \Big] + O_p\big( n^{-r/(2r+1)} \big),
# \end{aligned}
# $$
#
# where $A$ is a constant. This is an *oracle inequality*: the bound is the one that an oracle would
# get, who knew the three errors and chose $(h, k)$ to minimise their sum.

# %% [markdown] tags=["slide"]
# > **Question.** Does this say that we find the $(h, k)$ pair with the least regret?

# %% [markdown]
# The square brackets contain the three errors, and the smaller term $\tau$. The minimum is over the
# pairs with $\text{VC}(\Pi_k) \le n h^2$, and we never learn which pair attains it. The constant
# $A$ is proportional to $\bar y / \sqrt{\underline{f}}$, up to a term that vanishes as $n$ grows.
# The remainder has the order of the standard error at the smallest bandwidth, which is
# $1 / \sqrt{n h}$ at $h = n^{-1/(2r+1)}$.
#
# This is part 1 of the theorem, where $B(h)$ is known. In part 2 it is estimated, and $2 B(h)$
# becomes $2 (1 + \gamma) B(h)$, where $\gamma$ is the small share by which the penalty inflates the
# estimate. **Corollary 1** gives the same inequality for the holdout penalty, with $n$ replaced by
# the number of rows on which the rules were fitted.
#
# ## The idea of the proof
#
# Recall that the method chooses the pair $(\hat h, \hat k)$ with the highest penalised welfare.
# With the Rademacher penalty $\hat R_{h,k}$ and a known $B(h)$, that is
#
# $$
# \begin{aligned}
# \hat Q_{h,k} = {} & \hat W_h(\hat\pi_{h,k}) \\
# & - \hat R_{h,k} - \tau - B(h).
# \end{aligned}
# $$
#
# Write "≲" for "at most, up to the remainder".
#
# **Step 1. $\hat Q$ does not overstate true welfare, for any pair.** Welfare in sample exceeds true
# welfare by at most $\Delta + B(h)$, where $\Delta$ is the largest value of $\hat W_h - W_h$ over
# $\Pi_k$. By symmetrisation, the mean of $\hat R_{h,k}$ is at least the mean of $\Delta$. Both stay
# close to their means, and $\tau$ is the margin that makes this hold for all pairs at once. So it
# holds for the chosen pair too:
#
# $$
# \hat Q_{\hat h, \hat k} \lesssim W(\hat\pi).
# $$
#
# **Step 2. We chose the largest $\hat Q$.** So $\hat Q_{h,k} \le \hat Q_{\hat h, \hat k}$ for every
# pair, including the one that the oracle would choose.
#
# **Step 3. $\hat Q$ does not understate $W_k^\star$ by much.** For any pair, the fitted rule has at
# least the estimated welfare of $\pi_k^\star$. That estimate falls short of $W_k^\star$ by at most
# the estimation error plus $B(h)$. Subtracting the three penalties gives
#
# $$
# \begin{aligned}
# & W_k^\star - \text{estimation error} \\
# & \quad {} - \hat R_{h,k} - \tau - 2 B(h) \lesssim \hat Q_{h,k}.
# \end{aligned}
# $$
#
# Together, the three steps give a lower bound on $W(\hat\pi)$, and so an upper bound on regret. It
# remains to bound the estimation error and $\hat R_{h,k}$, each by
# $A \sqrt{\text{VC}(\Pi_k) / (nh)}$.
#
# The hard work is in that bound and in step 1. A kernel weight can be as large as $1/h$. The usual
# concentration inequalities use only this largest value, and would give an error of order
# $1 / (h \sqrt{n})$. But the weight is large for only a share $h$ of the people, so its *variance*
# is of order $1/h$, not $1/h^2$. The paper uses Talagrand's inequality, which takes the variance
# into account. The restriction $\text{VC}(\Pi_k) \le n h^2$ keeps an extra term in that inequality
# small.
#
# ## Theorem 2: an estimated propensity score
#
# With the doubly robust score, two more assumptions are needed.
#
# 7. **Each $m(\cdot, x)$ has bounded variation**, which means that its rises and falls have a
#    finite sum. The score contains $m(\pi(X), X)$, and this assumption lets the VC dimension of the
#    rules bound the complexity of that term.
# 8. **The nuisances converge fast enough.** The largest errors of $\hat m$ and of $1 / \hat f$ each
#    shrink faster than $n^{-r/(2(2r+1))}$. Both estimates are bounded, and $\hat m$ has bounded
#    variation.
#
# Then the rule chosen with the doubly robust score, cross-fitted on $L$ folds, satisfies
#
# $$
# \begin{aligned}
# & W^\star - W(\hat\pi) \le \min_{h, k} \Big[ W^\star - W_k^\star \\
# & \quad {} + 2 A' \sqrt{\frac{L \, \text{VC}(\Pi_k)}{n h}} \\
# & \quad {} + 2 (1 + \gamma) B(h) + \tau(h, k, n) \Big] \\
# & \quad {} + O_p\big( n^{-r/(2r+1)} \big),
# \end{aligned}
# $$
#
# up to terms in the constants that vanish as $n$ grows. The constant $A'$ is larger than $A$, and
# $\sqrt{L}$ appears because the Rademacher penalty is computed within each fold.
#
# The rate is the same as in Theorem 1, because of double robustness. The score's error is the
# *product* of the errors in the two nuisances. So the product is smaller than the remainder if each
# error shrinks faster than the remainder's square root, which is assumption 8.

# %% [markdown] tags=["slide: What the theorems do not promise"]
# ## What the theorems do not promise
#
# - **A small regret in your sample.** The constants are large, and only the order of the remainder
#   is known.
# - **The best $(h, k)$ pair.** The theorems compare the method with the smallest *bound*. Another
#   pair, such as a more complex one, may have less regret.
# - **A rule close to the best rule.** Where welfare is flat, very different rules are almost
#   equally good.
# - **A confidence interval.** Penalised welfare is a conservative lower bound on welfare, and not
#   an estimate of it.
# - **Anything under confounding**, or if people's dose-response curves are rougher than $\mu$.

# %% [markdown]
# We have one more reservation. The paper states its bias bound for every rule. As we read its
# proof, it treats each curve as smooth over the whole real line. On a bounded range of doses, that
# requires the curve to fall to zero at both ends.
# [Our version](../docs/method.md#the-bias-at-the-ends) adds a correction for the boundary bias of
# curves that do not.
#
# [Notebook 9](09_simulation.ipynb) tests the theorems' predictions by simulation.
#
# ## What to remember
#
# - Regret is bounded by approximation error, estimation error and kernel bias. Estimation error
#   depends on both $h$ and $k$.
# - Maximising penalised welfare attains the smallest such bound over the $(h, k)$ pairs, up to
#   constants and a remainder.
# - The proof shows that $\hat Q$ is a lower bound on true welfare for every pair, and that it is
#   not much too low for the oracle's pair.
# - Estimating the nuisances makes the constants larger, but leaves the rate unchanged.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) prove an
#   oracle inequality for a binary treatment. It has no bandwidth, so read that proof first.
# - [Athey and Wager (2021)](../docs/references.md#athey-and-wager-2021) show, for a binary
#   treatment, that estimating the nuisances need not slow the rate.
# - [Wainwright (2019)](../docs/references.md#wainwright-2019) covers the concentration
#   inequalities, including Talagrand's.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Suppose that the best rule is in $\Pi_1$, so that approximation error is
# zero. Ignoring constants, the bound on regret is then $\sqrt{1/(nh)} + h^r$. Minimise it over $h$,
# and find the rate at which it falls with $n$. For $r = 1$, by what factor must $n$ grow to halve
# the bound? What is that factor with a binary treatment, where the rate is $n^{-1/2}$?
#
# <details><summary>Solution</summary>
#
# The first-order condition makes the two terms proportional. So $h$ is of order $n^{-1/(2r+1)}$,
# and the bound is of order $n^{-r/(2r+1)}$. For $r = 1$ that is $n^{-1/3}$, so halving the bound
# takes 8 times as many people. With a binary treatment it takes 4 times as many.
#
# ```python
# import numpy as np
#
# bandwidths = np.geomspace(1e-3, 1, 5000)
# smallest_bound = {}
# for n in (1000, 8000):
#     smallest_bound[n] = np.min(np.sqrt(1 / (n * bandwidths)) + bandwidths)
# ratio = smallest_bound[1000] / smallest_bound[8000]
# print(f"8 times as many people divide the bound by {ratio:.2f}")
# assert abs(ratio - 2) < 0.01
# ```
#
# </details>
#
# **2. A best rule that is in no class.** Suppose that approximation error is $k^{-2}$,
# $\text{VC}(\Pi_k) = k$ and $r = 1$. Ignoring constants, the bound on regret is then
# $k^{-2} + \sqrt{k/(nh)} + h$. Find the order of the best $k$, and the rate of the bound. Is the
# running example's approximation error of order $k^{-2}$? Compute it with `example.deficiency(k)`
# for $k = 2$, 4 and 8.
#
# <details><summary>Solution</summary>
#
# At the best $h$, estimation error and bias are of order $(k/n)^{1/3}$. Setting that equal to
# $k^{-2}$ gives $k = n^{1/7}$, and a bound of order $n^{-2/7}$.
#
# ```python
# for k in (2, 4):
#     factor = example.deficiency(k) / example.deficiency(2 * k)
#     print(f"from k = {k} to {2 * k}, the error is divided by {factor:.0f}")
#     assert 10 < factor < 20
# ```
#
# Doubling $k$ divides the example's error by more than 10. An error of order $k^{-2}$ would be
# divided by 4, and one of order $k^{-4}$ by 16, so the example is closer to $k^{-4}$. The reason is
# that a piecewise-linear rule misses a smooth best rule by a dose of order $k^{-2}$. The example's
# dose-response curves have rounded peaks, so the loss is proportional to the square of that
# distance. With a kink at each peak, the loss would be of order $k^{-2}$.
#
# </details>
#
# **3. Break an assumption.** Violate the bound on outcomes with one outlier. Take a person with
# middling skill and a very low dose: the row that minimises `toy.t + np.abs(toy.x[:, 0] - 0.5)`.
# Add 5,000 to that person's outcome, which is in thousands of dollars. To do so, make a copy of the
# scores with `dataclasses.replace(scores, y=new_outcomes)`.
#
# At $h = 0.1$ and $k = 2$, what happens to the Rademacher penalty, and to the regret of the fitted
# rule? Which step of the proof fails? If `pair` is a table with one row and the columns `h` and
# `k`, then `method.fit_cells(scores, pair, search).policies[0.1, 2]` is the fitted rule, and
# `example.regret(rule)` is its regret. Use `method.rademacher_penalty` as above, with 4 draws.
#
# <details><summary>Solution</summary>
#
# ```python
# from dataclasses import replace
#
# import numpy as np
#
# person = np.argmin(toy.t + np.abs(toy.x[:, 0] - 0.5))
# pair = pd.DataFrame({"h": [0.1], "k": [2]})
# penalty = {}
# regret = {}
# for extra in (0, 5000):
#     outcomes = scores.y.copy()
#     outcomes[person] += extra
#     changed = replace(scores, y=outcomes)
#     rule = method.fit_cells(changed, pair, search).policies[0.1, 2]
#     penalty[extra] = method.rademacher_penalty(changed, pair, search, 4).rademacher[0]
#     regret[extra] = example.regret(rule)
#     print(f"adding {extra}: penalty {penalty[extra]:.1f}, regret {regret[extra]:.2f}")
# assert penalty[5000] > 5 * penalty[0]
# assert regret[5000] > 5 * regret[0]
# ```
#
# Both become many times larger. The rule bends to give that one person the dose that they received.
# Step 1 fails, because the estimation error no longer stays close to its mean. The inequality still
# holds with a huge $\bar y$, but its bound is then too large to be of use.
#
# </details>
#
# Next: [the whole method on one page](05c_one_page.ipynb).
