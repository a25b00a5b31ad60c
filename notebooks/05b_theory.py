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
# **Prerequisites.** Notebooks 2 to [5](05_penalties.ipynb). A random quantity is $O_p(a_n)$ if it
# is very unlikely to exceed some fixed multiple of $a_n$, however large $n$ is.

# %% tags=["parameters"]
quick = False
seed = 0
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run
from cpl_lib.course import example, pictures

run = Run(quick, n_jobs, simulated=True)

# %% [markdown]
# ## Three errors
#
# Write $W^\star$ for the highest welfare among all the rules that we would consider, and
# $\pi_k^\star$ for the best rule in $\Pi_k$, with the welfare $W_k^\star$. How much does the fitted
# rule $\hat\pi_{h,k}$ lose?
#
# Part of the loss, $W^\star - W_k^\star$, is there even with endless data. For the rest,
# $\hat\pi_{h,k}$ beat $\pi_k^\star$ *in sample*. So it can truly be worse only as far as we
# overrated it, or underrated $\pi_k^\star$. Each of these two mistakes is at most the largest error
# of $\hat W_h$ over the class, and that error is noise plus bias.

# %% [markdown] tags=["slide: Regret has three parts"]
# So regret has three parts, as in the paper's equation (2):
#
# $$
# W^\star - W(\hat\pi_{h,k}) \le \underbrace{W^\star - W_k^\star}_{\text{approximation}}
# + 2 \underbrace{\sup_{\pi \in \Pi_k} |\hat W_h(\pi) - W_h(\pi)|}_{\text{estimation}}
# + 2 \underbrace{\sup_{\pi \in \Pi_k} |W_h(\pi) - W(\pi)|}_{\text{kernel bias}}.
# $$
#
# | Error | Its size | Falls with |
# |---|---|---|
# | Approximation error | depends on the best rule's shape | a larger $k$ |
# | Estimation error | about $\sqrt{\text{VC}(\Pi_k) / (n h)}$ | a smaller $k$, a larger $h$ |
# | Kernel bias | about $h^r$ | a smaller $h$ |

# %% [markdown]
# Estimation error is the noise of a mean over the $nh$ people in the window, made worse by the
# freedom to choose among rules. Here are all three in the synthetic running example. The Rademacher
# penalty stands for the estimation error, of which it is a cautious estimate. The other two are
# exact.

# %% tags=["slide: Each dial has a best setting in the middle"]
toy = example.sample(seed=seed)
scores = method.Scores.of(toy, method.cross_fit(toy, seed=seed, workers=run.workers))
hs, ks = [0.05, 0.1, 0.2, 0.4, 0.7], [1, 2, 4, 8, 16]
cells = pd.DataFrame([(h, 4) for h in hs] + [(0.2, k) for k in ks], columns=["h", "k"])
search = method.Search(method.Separable(), seed)
luck = method.rademacher_penalty(
    scores, cells.drop_duplicates(), search, run.draws(10), run.workers
)

errors = cells.merge(luck)[["h", "k"]].assign(
    approximation=cells.k.map(example.deficiency),
    estimation=cells.merge(luck).rademacher,
    bias=cells.h.map(example.worst_bias),
)
errors["the bound above"] = errors.approximation + 2 * errors.estimation + 2 * errors.bias
by_h, by_k = (dict(part.iloc[:, 2:]) for part in (errors[: len(hs)], errors[len(hs) :]))
run.show(
    pictures.side_by_side(
        (
            hs,
            by_h,
            "bandwidth h (share of the range), at k = 4",
            "error (thousands of dollars)",
            "x",
        ),
        (ks, by_k, "complexity k (segments), at h = 0.2", "", "x"),
        sharey=True,
    ),
    alt="Estimation error falls with h and rises with k. Bias and approximation do the reverse.",
)

# %% [markdown] tags=["slide"]
# > **Question.** Does a richer class want a wider window, or a narrower one?

# %% [markdown]
# **What to see.** Each dial has a best setting in the middle. Estimation error moves in both
# panels, which ties the dials together. Balancing it against bias gives
#
# $$
# h \approx \left( \frac{\text{VC}(\Pi_k)}{n} \right)^{1/(2r+1)},
# $$
#
# so a richer class wants a wider window. An *oracle*, who knew all three curves, would take the
# cell with the smallest sum. The theorems say that penalised welfare does about as well, without
# knowing them.
#
# ## The assumptions
#
# The numbers are the paper's.
#
# 1. **Unconfoundedness.** Given $X$, the dose is independent of the potential outcomes. This makes
#    $W$ a feature of the data.
# 2. **A rich enough sieve.** The classes are nested, and approximation error goes to 0 as $k$
#    grows.
# 3. **Bounds.** The dose has a bounded range, on which $f$ is at least some $\underline{f} > 0$.
#    Outcomes are at most $\bar y$ in size. So no one person can dominate a mean.
# 4. **A flat-top kernel**, which is symmetric and bounded. It lets the bias be of order $h^r$ for
#    whatever $r$ is true.
# 5. **Smoothness.** $\mu$ and every $m(\cdot, x)$ have smoothness $r$, and no $m(\cdot, x)$ has a
#    larger $V$ than $\mu$, in the sense of notebook 3. This makes $B(h)$ a bound.
# 6. **Good enough estimates of $\mu$ and $f_T$**, cross-fitted, so that $\hat r$ and $\hat V$
#    converge.
#
# The people are independent draws from one population, and the grid of bandwidths stops at about
# $n^{-1/(2r+1)}$. Last, $\tau$ must grow fast enough along the grid that the chances of all the
# cells being unusually lucky have a finite sum, which is the paper's condition (10). On an endless
# grid that takes growing weights $\lambda$. Ours are 1, which is enough only because we search
# finitely many cells.

# %% [markdown] tags=["slide: The oracle inequality"]
# ## Theorem 1: a known propensity score
#
# Under assumptions 1 to 6, the rule $\hat\pi$ chosen with IPW and the Rademacher penalty has
#
# $$
# \begin{aligned}
# W^\star - W(\hat\pi) \le \min_{h, k} \Bigg[ & (W^\star - W_k^\star)
# + 2 A \sqrt{\frac{\text{VC}(\Pi_k)}{n h}} \\
# & + 2 B(h) + \tau(h, k, n) \Bigg] + O_p\left( n^{-r/(2r+1)} \right).
# \end{aligned}
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Does this say that we find the cell with the least regret?

# %% [markdown]
# The minimum is over the cells with $\text{VC}(\Pi_k) \le n h^2$. The constant $A$ is proportional
# to $\bar y / \sqrt{\underline{f}}$, up to a term that vanishes with $n$. This is part 1 of the
# theorem, where $B(h)$ is known. In part 2 it is estimated, and $2 B(h)$ becomes
# $2 (1 + \gamma) B(h)$. **Corollary 1** gives the same for the holdout penalty, with $n$ replaced
# by the number of rows that fitted the rules.
#
# This is called an *oracle inequality*. The bracket holds the three errors, and the smaller $\tau$.
# We get its minimum over the cells, although we never learn which cell attains it. The remainder is
# the size of chance itself at the smallest bandwidth, $1 / \sqrt{n h}$ at $h = n^{-1/(2r+1)}$.
#
# ## The idea of the proof
#
# Write "≲" for "at most, up to the remainder".
#
# **Step 1. $\hat Q$ does not overstate, in any cell.** By symmetrisation $\hat R$ covers the
# average estimation error, and $B$ covers the bias. The estimation error stays close to its
# average, and $\tau$ pays for needing that in all the cells at once. So it holds in the chosen cell
# too:
#
# $$
# \hat Q_{\hat h, \hat k} \lesssim W(\hat\pi).
# $$
#
# **Step 2. We chose the largest $\hat Q$.** So $\hat Q_{h,k} \le \hat Q_{\hat h, \hat k}$ for every
# cell, the oracle's included.
#
# **Step 3. $\hat Q$ does not understate by much.** In any cell, the fitted rule scores at least as
# well as $\pi_k^\star$. That rule's score falls short of $W_k^\star$ by at most the estimation
# error and the bias. The penalties then take off as much again:
#
# $$
# W_k^\star - \text{estimation error} - \hat R_{h,k} - \tau - 2 B(h) \lesssim \hat Q_{h,k}.
# $$
#
# Chain the three steps, and subtract from $W^\star$. It remains to bound the estimation error and
# $\hat R_{h,k}$, each by $A \sqrt{\text{VC} / (nh)}$.
#
# The hard work is in that bound and in step 1. A kernel weight can be as large as $1/h$, and the
# usual tools, which look only at the largest value, would give noise of order $1 / (h \sqrt{n})$.
# But the weight is large for only a share $h$ of the people, so its *variance* is of order $1/h$,
# not $1/h^2$. The paper uses Talagrand's inequality, which takes the variance into account. The
# restriction $\text{VC} \le n h^2$ keeps an extra term in that inequality small.
#
# ## Theorem 2: an estimated propensity score
#
# Two more assumptions are needed.
#
# 7. **Each $m(\cdot, x)$ has bounded variation**: it does not wiggle without end. The score holds
#    $m(\pi(X), X)$, and this keeps that term no more complex than the rule.
# 8. **The nuisances converge fast enough.** The largest errors of $\hat m$ and of $1 / \hat f$ each
#    shrink faster than $n^{-r/(2(2r+1))}$. Both estimates are bounded, and $\hat m$ has bounded
#    variation.
#
# Then the rule chosen with the doubly robust score and $L$ folds has
#
# $$
# \begin{aligned}
# W^\star - W(\hat\pi) \le \min_{h, k} \Bigg[ & (W^\star - W_k^\star)
# + 2 A' \sqrt{\frac{L \, \text{VC}(\Pi_k)}{n h}} \\
# & + 2 (1 + \gamma) B(h) + \tau(h, k, n) \Bigg] + O_p\left( n^{-r/(2r+1)} \right),
# \end{aligned}
# $$
#
# again up to vanishing terms in the constants. The rate is that of Theorem 1. The constant $A'$ is
# larger, and $\sqrt{L}$ appears because the penalty is computed within folds. Double robustness is
# the reason: the score's error is the *product* of the nuisances' errors, so each needs only the
# square root of the remainder's rate.

# %% [markdown] tags=["slide: What the theorems do not promise"]
# ## What they do not promise
#
# - **A small regret in your sample.** The constants are large, and the remainder is only an order
#   of size.
# - **The best cell.** They match the oracle's *bound*, and not the regret of the cell that turns
#   out best. Notebook 5's choice may be simpler than hindsight's.
# - **A rule near the best rule.** Where welfare is flat, very different rules are almost equally
#   good.
# - **A confidence interval.** $\hat Q$ is a cautious floor, and not an estimate.
# - **Anything under confounding**, or if individual curves are rougher than $\mu$.

# %% [markdown]
# One more reservation is ours. The paper states its bias bound for every rule. As we read its
# proof, it treats each curve as smooth over the whole line, which on a bounded range needs the
# curve to fall to zero at both ends. [Our version](../docs/method.md#the-bias-at-the-ends) adds an
# correction for the boundary bias of curves that do not.
#
# [Notebook 9](09_simulation.ipynb) tests by simulation what they do promise.
#
# ## What to remember
#
# - Regret is at most approximation error plus estimation error plus bias. Both $h$ and $k$ move the
#   second.
# - Penalised welfare attains the best such sum over the cells, up to constants and a remainder.
# - The proof: $\hat Q$ is a floor in every cell, and not too low a floor in the best one.
# - Estimating the nuisances costs constants, and not the rate.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) proves an oracle inequality with no
#   bandwidth, so its proof is the one to read first.
# - [Athey and Wager (2021)](../docs/references.md#athey-and-wager-2021) shows, for a yes-or-no treatment, that estimated
#   nuisances need not cost the rate.
# - [Wainwright (2019)](../docs/references.md#wainwright-2019) has the concentration inequalities, Talagrand's among
#   them.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** The best rule is in $\Pi_1$, so approximation error is zero. Minimise
# $\sqrt{1/(nh)} + h^r$ over $h$, and find the rate of regret. For $r = 1$, how many times more
# people halve the bound? How many would with a binary treatment, where the rate is $n^{-1/2}$?
#
# <details><summary>Solution</summary>
#
# The first-order condition makes the two terms proportional, so $h$ is of order $n^{-1/(2r+1)}$ and
# regret of order $n^{-r/(2r+1)}$. For $r = 1$ that is $n^{-1/3}$: it takes 8 times the people,
# against 4.
#
# ```python
# import numpy as np
#
# h = np.geomspace(1e-3, 1, 5000)
# few, many = (np.min(np.sqrt(1 / (n * h)) + h) for n in (1000, 8000))
# print(f"8 times the people divide the bound by {few / many:.2f}")
# assert abs(few / many - 2) < 0.01
# ```
#
# </details>
#
# **2. A best rule in no class.** Suppose that approximation error is $k^{-2}$, $\text{VC}$ is $k$,
# and $r = 1$. Find the best $k$ and the rate of regret. Is the example's of that order?
#
# <details><summary>Solution</summary>
#
# At the best $h$, estimation error and bias are of order $(k/n)^{1/3}$. Setting that equal to
# $k^{-2}$ gives $k = n^{1/7}$, and a regret of order $n^{-2/7}$.
#
# ```python
# falls = [round(example.deficiency(k) / example.deficiency(2 * k)) for k in (2, 4)]
# print("from 2 segments to 4, and from 4 to 8:", falls)
# assert min(falls) > 10
# ```
#
# Doubling $k$ divides the example's error by over 10, which is nearer the 16 of $k^{-4}$ than the 4
# of $k^{-2}$. A broken line misses a smooth arch by about $k^{-2}$, and at a rounded peak the loss
# is the square of the miss. At a kinked peak it would be $k^{-2}$.
#
# </details>
#
# **3. Break an assumption.** Drop the bound on outcomes: add 5,000 to one person's earnings. What
# happens to the Rademacher penalty, and to the rule fitted at $h = 0.1$ and $k = 2$? Which step of
# the proof is lost?
#
# <details><summary>Solution</summary>
#
# ```python
# from dataclasses import replace
#
# person, cell = np.argmin(toy.t + np.abs(toy.x[:, 0] - 0.5)), pd.DataFrame({"h": [0.1], "k": [2]})
# regrets = []
# for extra in (0, 5000):
#     spiked = replace(scores, y=scores.y + extra * (np.arange(toy.n) == person))
#     rule = method.fit_cells(spiked, cell, search).policies[0.1, 2]
#     penalty = method.rademacher_penalty(spiked, cell, search, 4).rademacher[0]
#     regrets.append(example.regret(rule))
#     print(f"with {extra} more: penalty {penalty:.1f}, regret {regrets[-1]:.2f}")
# assert regrets[1] > 5 * regrets[0]
# ```
#
# The rule bends to give that one person the dose that they got. The inequality survives only with a
# huge $\bar y$, which makes it empty: in step 1, estimation error no longer stays near its average.
#
# </details>
#
# Next: [the published computation](06_published_computation.ipynb).
