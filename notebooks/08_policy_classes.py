# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 8. Other classes of rules, and other estimators
#
# **Paper:** Examples 1 to 3, Sections 3 to 5, and the appendix.
#
# **Goals.** Afterwards you can
#
# - say which shapes each of the paper's four classes of rules can take, and choose among them;
# - say when the best rule jumps, and which classes can follow it;
# - run every variant of the estimator that the paper offers.
#
# **Prerequisites.** Notebooks [4](04_sieve_fitting.ipynb) and [5](05_penalties.ipynb).
#
# All data here are **synthetic**, with two covariates $x_1$ and $x_2$ and one control. We give a
# rule's regret as a share of the best constant dose's: 0% is perfect, and 100% gains nothing from
# tailoring. Unless you set `penalty`, the examples use [this project's default
# search](../docs/default.md), which fits each cell on four fifths of the rows and scores it on the
# rest, five times over.

# %% tags=["parameters"]
quick = False
seed = 0
n = 4000
penalty = "cv"  # for the examples
draws = 20  # Rademacher draws a fold
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

import cpl_lib as cpl
from cpl_lib.app import Run, say
from cpl_lib.simulation import designs, views

run = Run(quick, n_jobs, simulated=True)

# %%
shared = dict(seed=seed, draws=run.draws(draws), effort=0.1 if quick else 1, evaluation_folds=0)


def learn(design, **options):
    options = {**designs.ROLES, "penalty": penalty, **shared, **run.options, **options}
    return cpl.learn_policy(design.draw(min(n, 1500) if quick else n, seed), **options)


def share(design, fit):
    return f"{design.regret(fit.policy) / design.constant_regret:.0%}"


# %% [markdown]
# ## Separable rules (Example 2)
#
# These are the rules of notebook 4: a sum of one broken line $g_p$ for each covariate, each with
# $k$ equal segments.
#
# $$
# \pi(x) = g_1(x_1) + \dots + g_d(x_d).
# $$
#
# Each line can be made to rise, to fall, or left free. Use this class when a rule must be explained
# one characteristic at a time.

# %%
step = designs.DESIGNS["step"]
fit = learn(step, policy_class=cpl.Separable(monotone={"x1": "increasing"}))
run.show(
    cpl.plot_policy(fit, {"best rule": step}), alt="A rising rule follows a smooth step in x1."
)
say(f"**What to see.** The line in x1 can only rise. At k = {fit.k}, regret is {share(step, fit)}.")
fit.policy

# %% [markdown]
# ## Single-index rules (Example 1)
#
# The characteristics are added into one number, the *index*, with the weights $\beta$. A broken
# line $g$ with $k$ equal segments turns the index into a dose. Both are learned. The printed rule
# calls the index a score.
#
# $$
# \pi(x) = g(\beta_1 x_1 + \dots + \beta_d x_d).
# $$

# %%
design = designs.DESIGNS["index"]
fit = learn(design, policy_class=cpl.SingleIndex())
run.show(
    views.plot_surfaces(design, fit.policy), alt="The best and the learned rule: slanted bands."
)
say(f"""**What to see.** The bands of equal dose are parallel lines, whose direction is learned.
    With k = {fit.k}, regret is {share(design, fit)}.""")
fit.policy

# %% [markdown]
# ## Piecewise-linear rules (Example 3)
#
# A broken line in one characteristic, with $k$ kinks $s_1, \dots, s_k$ that go wherever they do
# most good, like the brackets of a tax schedule. `max_kinks` caps $k$.
#
# $$
# \pi(x) = \theta_0 + \beta_0 x + \sum_{j=1}^k \beta_j \max(0, x - s_j).
# $$

# %%
design = designs.DESIGNS["tiers"]
fit = learn(design, policy_class=cpl.PiecewiseLinear(max_kinks=3), covariates=["x1"])
run.show(
    cpl.plot_policy(fit, {"best rule": design}), alt="A rule that is flat, drops, and levels off."
)
say(f"""**What to see.** The best rule has two kinks, unevenly placed. The learned one has {fit.k},
    and its regret is {share(design, fit)}.""")
fit.policy

# %% [markdown]
# ## Neural networks (Section 5.2)
#
# A *unit* takes a weighted sum of its inputs $u$, and cuts it off at zero:
#
# $$
# \max(0, \beta_0 + \beta_1 u_1 + \beta_2 u_2 + \dots).
# $$
#
# A network has $k$ layers of such units, each layer feeding the next, and the dose is a weighted
# sum of the last. It can express interactions that no sum and no single index can. Its VC dimension
# grows fast, so the paper's restriction $\text{VC} \le n h^2$ leaves few cells. The figure that we
# use for it is a rate of growth, and [not a proven bound](../docs/method.md).

# %%
design = designs.DESIGNS["ridge"]
fit = learn(design, policy_class=cpl.NeuralNet(width=4))
run.show(
    views.plot_surfaces(design, fit.policy), alt="The best and the learned rule: a diagonal ridge."
)
say(f"""**What to see.** The best dose runs along a diagonal ridge. With depth {fit.k}, regret is
    {share(design, fit)}.""")
fit.policy

# %% [markdown]
# ## Rules that jump
#
# Every class so far is continuous. But suppose that each person's curve has two peaks, a low dose
# and a high one. Where the peaks trade places the best dose jumps, and a continuous rule must lead
# some people through the valley between them. Two classes of this project's own can jump.
#
# - A *policy tree* asks about one characteristic at a time, and has a dose in each of $k$ leaves.
# - A *switching rule* has a few pieces $g_j$, and gives the one whose index $s_j$ is the highest:
#
# $$
# \pi(x) = g_{j(x)}(x), \qquad j(x) = \arg\max_j s_j(x).
# $$
#
# In this synthetic trial the high peak is the better one where $x_1 > x_2$.

# %%
rng = np.random.default_rng(seed)
trial = pd.DataFrame(rng.random((1500, 3)), columns=["x1", "x2", "t"])


def two_peaks(t):
    low, high = (np.exp(-30 * (t - peak) ** 2) for peak in (0.2, 0.8))
    return low + high + 2 * (trial.x1 - trial.x2) * (high - low)


trial["y"] = two_peaks(trial.t) + 0.3 * rng.normal(size=len(trial))
roles = dict(outcome="y", treatment="t", covariates=["x1", "x2"], **shared, **run.options)
jumping = {
    rules.label(): cpl.learn_policy(trial, **roles, policy_class=rules)
    for rules in (cpl.Additive(), cpl.Tree(), cpl.Switching())
}
run.show(cpl.plot_policy(jumping["Tree"]), alt="A tree that asks about x1 and x2 in turn.")
curves = np.array([two_peaks(dose) for dose in np.linspace(0, 1, 101)])
best, constant = curves.max(axis=0).mean(), curves.mean(axis=1).max()
regrets = ", ".join(
    f"{(best - two_peaks(each.predict(trial)).mean()) / (best - constant):.1%} for `{name}`"
    for name, each in jumping.items()
)
say(f"""**What to see.** The tree follows the diagonal with a staircase, and the switching rule
    below with one index. Among the trial's people, regret is {regrets}.""")
jumping["Switching(2)"].policy

# %% [markdown]
# ## Letting the data choose the class
#
# Give `policy_class` a list, and the class is chosen along with $h$ and $k$. With no class named,
# the default search takes the two that jump, and two more of this project's own. `Additive` is a
# separable rule whose sum is cut off at the ends of the dose range. `Interacting` adds a surface
# $g_{pq}(x_p, x_q)$ for each pair of covariates. Here these two meet two of the paper's classes on
# the ridge.

# %%
offered = [cpl.Additive(), cpl.Interacting(), cpl.Separable(), cpl.SingleIndex()]
fit = learn(design, policy_class=offered)
say(f"`{type(fit.policy.policy_class).__name__}` wins, and its regret is {share(design, fit)}.")
fit.classes.round(2)

# %% [markdown]
# ## Every class on one design
#
# Here is each class's regret on the smooth step, under the paper's two penalties. This is one
# sample and a light search, so it shows that each runs, and ranks none.

# %%
classes = [cpl.Separable(), cpl.SingleIndex(), cpl.PiecewiseLinear(), cpl.NeuralNet()]
light = dict(complexities=[1, 2, 4], draws=min(6, run.draws(draws)))
shares = {
    each: [share(step, learn(step, policy_class=rules, penalty=each, **light)) for rules in classes]
    for each in ("rademacher", "holdout")
}
pd.DataFrame(shares, index=[type(rules).__name__ for rules in classes])

# %% [markdown]
# ## The variants of the estimator
#
# Theorem 1 is for IPW with a known $f$, and a bias bound that is known or estimated. For $r = 1$, a
# known $V$ is the total variation of the curve's slope, counting the jump to a slope of zero beyond
# each end of the range. Theorem 2 is for the doubly robust score. Further options are:
#
# - the appendix's $f$, a *local polynomial*: the slope of a polynomial fitted to the share of
#   nearby people with doses below $t$;
# - its $m$, a *partitioned regression*: a separate polynomial in each box of a grid over the dose
#   and $X$;
# - a *geometric* grid, $h = j^{-\rho}$ for $j = 2, 3, \dots$, in which $\rho$ is a power and not a
#   ratio;
# - weights $\lambda$ in notebook 5's $\tau$ that grow with $k$;
# - no restriction on the VC dimension, paid for by a $\tau$ that grows with it, as the appendix
#   shows.
#
# Here is each, under the Rademacher penalty and the same light search.

# %%
doses = np.linspace(0, 1, 1001)
slopes = np.gradient(step.effect(doses[:, None], step.population), doses, axis=0)
variation = np.abs(np.diff(slopes, axis=0, prepend=0, append=0)).sum(axis=0).max()

appendix = dict(propensity=cpl.LocalPolynomialDensity(), outcome_model=cpl.PartitionedOutcome())
estimators = {
    "IPW, known f and B": dict(estimator="ipw", propensity="f", smoothness=(1, variation)),
    "IPW, known f": dict(estimator="ipw", propensity="f"),
    "IPW, estimated f": dict(estimator="ipw"),
    "doubly robust, known f": dict(propensity="f"),
    "doubly robust, estimated f": {},
    "doubly robust, the appendix's f and m": appendix,
    "geometric grid, with λ growing in k": dict(bandwidths="geometric", rho=1.5, lambda_k=np.sqrt),
    "no VC restriction, with the larger τ": dict(vc_restriction=False),
}
table = {}
for name, options in estimators.items():
    fit = learn(step, penalty="rademacher", **light, **options)
    noise = fit.choice.scores.at(0.5, 0.2).std()
    table[name] = {"h": fit.h, "k": fit.k, "regret": share(step, fit), "sd of a score": noise}
pd.DataFrame.from_dict(table, orient="index").round(2)

# %% [markdown]
# One sample cannot rank the regrets. The last column is steadier: an outcome model takes out the
# part of $Y$ that the covariates explain, so it helps even when $f$ is known. (The Rademacher term
# of the first two rows is on the whole sample, and so is smaller than the per-fold one.)
#
# ## What to remember
#
# - The method is the same for every class: only the sieve and its VC bound change.
# - Choose a class for what the rule must be able to express, and for how it must be explained.
# - A known propensity makes an outcome model unnecessary, but not useless.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Chen (2007)](../docs/references.md#chen-2007) surveys sieves, and how fast each kind approaches a smooth
#   function.
# - [Zhou, Athey and Wager (2023)](../docs/references.md#zhou-athey-and-wager-2023) learns policy trees from doubly robust
#   scores, for a few treatments.
# - [Bartlett and others (2019)](../docs/references.md#bartlett-and-others-2019) bounds the VC dimension of networks of these
#   units.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Show that every separable rule has
# $\pi(1, 1) - \pi(1, 0) = \pi(0, 1) - \pi(0, 0)$. Use that to show that no separable rule, whatever
# its $k$, is within less than 1/4 of $x_1 x_2$ at all four corners.
#
# <details><summary>Solution</summary>
#
# Both sides equal $g_2(1) - g_2(0)$. For $x_1 x_2$ they are 1 and 0, and four errors must make up
# that difference of 1. So the largest is at least 1/4.
#
# ```python
# corners = np.array([[1, 0, 0], [1, 0, 1], [1, 1, 0], [1, 1, 1]])
# product = corners[:, 1] * corners[:, 2]
# misses = corners @ np.linalg.lstsq(corners, product)[0] - product
# print("the closest separable rule misses by", misses.round(2))
# assert np.allclose(np.abs(misses), 1 / 4)
# ```
#
# </details>
#
# **2. Break an assumption.** Assumption 2 asks that the sieve can approach the best rule. Give the
# diagonal ridge to a separable rule, and then give it four times the people. What happens to its
# regret?
#
# <details><summary>Solution</summary>
#
# ```python
# ridge = designs.DESIGNS["ridge"]
# options = dict(**designs.ROLES, **shared, penalty="holdout", complexities=[1, 2, 4])
# for rows in (1500, 6000):
#     fit = cpl.learn_policy(ridge.draw(rows, seed), **options)
#     print(f"n = {rows}: regret {share(ridge, fit)}")
#     assert ridge.regret(fit.policy) > 0.5 * ridge.constant_regret
# ```
#
# Most of it stays. It is approximation error, which only another class can remove.
#
# </details>
#
# **3. The outcome's origin.** Add 100 to every outcome, and run the tour's literal IPW, with
# `estimator="ipw"`, `propensity="f"` and `centre_outcome=False`. Why does it fail, when adding a
# constant changes no rule's rank?
#
# <details><summary>Solution</summary>
#
# ```python
# shifted, regrets = step.draw(n, seed).assign(y=lambda rows: rows.y + 100), {}
# for centred in (True, False):
#     options = dict(estimator="ipw", propensity="f", centre_outcome=centred, penalty="holdout")
#     fit = cpl.learn_policy(shifted, **designs.ROLES, **shared, **options)
#     regrets[centred] = step.regret(fit.policy)
#     print(f"centre_outcome={centred}: regret {share(step, fit)}")
# assert regrets[False] > 2 * regrets[True]
# ```
#
# The weights add up to $n$ only on average, and 100 multiplies their error. So the literal form
# rewards a rule for being near *many* people, whatever their outcomes. The library centres the
# outcome by default.
#
# </details>
#
# Next: [the simulation studies](09_simulation.ipynb).
