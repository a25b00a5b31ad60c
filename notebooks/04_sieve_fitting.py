# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Fitting a rule for every bandwidth and complexity
#
# **Paper:** Section 3.1, equation (4), and Section 5.1.
#
# **Goals.** Afterwards you can
#
# - build ever more flexible rules from a few basis functions, and measure their flexibility;
# - maximise estimated welfare over them, and say why one local optimisation is not enough;
# - say why that maximum cannot be used to choose $h$ or $k$.
#
# **Prerequisites.** The score of [notebook 2](02_nuisance_fitting.ipynb), and the grid of
# bandwidths of [notebook 3](03_bias_bound.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
folds = 2
kernel = "flat-top"
max_k = 9
effort = 1.0  # how hard the solver searches
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import optimize

from cpl_lib import InputError, method
from cpl_lib.app import Run
from cpl_lib.course import example
from cpl_lib.method import plot_grid
from cpl_lib.replication import jtpa
from cpl_lib.rules import plot_policy

run = Run(quick, n_jobs)

# %% [markdown] tags=["slide: Rules and their welfare"]
# ## The question
#
# First, a reminder of the terms. For each of $n$ people we observe characteristics $X_i$, a *dose*
# $T_i$ (an amount of treatment), and an outcome $Y_i$.
#
# - A *rule* $\pi$ gives a person with characteristics $X$ the dose $\pi(X)$.
# - Its *welfare* $W(\pi)$ is the mean outcome if everybody followed the rule.
# - Its *regret* is the welfare of the best rule $\pi^\star$, minus $W(\pi)$.
#
# Our synthetic **running example** is a training programme. The outcome is earnings, and the rule
# depends on one characteristic, or *covariate*: skill, which has 41 levels. The best dose is an
# arch in skill, and the best rule has a welfare of 2 (thousand dollars).

# %% [markdown] tags=["slide: Estimated welfare is a mean of scores"]
# Person $i$'s *score* $\Gamma_i(t)$ estimates their outcome at the dose $t$:
#
# $$
# \begin{aligned}
# \Gamma_i(t) &= \hat m(t, X_i) + w_i(t) \, [Y_i - \hat m(t, X_i)], \\
# w_i(t) &= \frac{K((T_i - t) / h)}{h \, \hat f(T_i \mid X_i)}.
# \end{aligned}
# $$
#
# There are two *nuisances*: $\hat m$, a regression of the outcome on the dose and $X$, and
# $\hat f$, the estimated density of the dose given $X$. The *kernel* $K$ gives most weight to
# people whose dose was near $t$, and the *bandwidth* $h$ sets how near.
#
# A rule's *estimated welfare* $\hat W_h(\pi)$ is the mean of $\Gamma_i(\pi(X_i))$. On the data that
# chose the rule, we call it *welfare in sample*.

# %% [markdown]
# We can thus estimate the welfare of any one rule. This notebook asks which rules to search over,
# and how to find the best of them.
#
# [The tour](00_tour.ipynb) has the code of the running example. With skill $S$, a confounder $C$
# (contacts) and standard normal noise $\varepsilon$, the model is
#
# $$
# \begin{aligned}
# Y(t) &= 2 C + \text{gain}(t, S) + \varepsilon, \\
# \pi^\star(S) &= 0.25 + 0.5 \sin(180^\circ S),
# \end{aligned}
# $$
#
# where the gain is a bump of height 2 at the dose $t = \pi^\star(S)$. We compute the scores as in
# notebook 2, whose two nuisance models are `jtpa.LEARNERS`.

# %%
toy = example.sample(seed=seed)
skill = toy.x[:, 0]
nuisances = method.cross_fit(toy, jtpa.LEARNERS, folds, seed, run.workers)
scores = method.Scores.of(toy, nuisances, kernel)  # scores.at(doses, h) has one score a person
print(f"people: {toy.n:,}, levels of skill: {len(np.unique(skill))}")

# %% [markdown]
# ## The naive answer
#
# Search over all rules. That is, give each level of skill the dose with the highest mean score
# among the people at that level. We use $h = 0.07$.

# %% tags=["slide: A separate dose for each level of skill overfits"]
score_by_dose = pd.DataFrame({dose: scores.at(dose, 0.07) for dose in np.linspace(0, 1, 101)})
by_level = score_by_dose.groupby(skill).mean()
unrestricted = by_level.idxmax(axis=1)

fig, ax = plt.subplots()
ax.plot(example.SKILLS, unrestricted, "o-", ms=4, label="dose with the highest mean score")
ax.plot(example.SKILLS, example.best_dose(example.SKILLS), "k--", label="best rule")
ax.set(xlabel="skill", ylabel="dose")
ax.legend()
run.show(fig, alt="The unrestricted rule jumps up and down around the best rule.", simulated=True)

# %% [markdown] tags=["slide"]
# > **Question.** No rule has a higher estimated welfare than this one. Why not use it?

# %%
unrestricted_welfare = pd.Series(
    {
        "this rule, in sample": scores.at(unrestricted[skill].to_numpy(), 0.07).mean(),
        "this rule, in truth": example.welfare(unrestricted.to_numpy()),
        "best rule, in truth": example.BEST_WELFARE,
    }
)
unrestricted_welfare.round(2).to_frame("welfare")

# %% [markdown]
# **What to see.** Each dose rests on the few people of that skill who were observed near it. The
# rule's welfare in sample is well above 2, which no rule can reach, while its true welfare is below
# 2. This is *overfitting*. With three such covariates there would be more combinations of levels
# than people.

# %% [markdown] tags=["slide: A sieve of rules"]
# ## A sieve of rules
#
# A *sieve* is a sequence of ever richer classes of rules, $\Pi_1, \Pi_2, \dots$ The index $k$ is
# the *complexity*. In the paper's application, $\Pi_k$ holds the piecewise-linear functions of a
# covariate $x \in [0, 1]$ with $k$ equal segments:
#
# $$
# \begin{aligned}
# \pi_\theta(x) &= \sum_{j=0}^{k} \theta_j \, \varphi_{k,j}(x), \\
# \varphi_{k,j}(x) &= \max(0, 1 - |k x - j|).
# \end{aligned}
# $$
#
# The *hat function* $\varphi_{k,j}$ is 1 at the *knot* $j/k$, and 0 at every other knot. So the
# coefficient $\theta_j$ is the rule's dose at that knot.

# %% [markdown]
# Such a rule pools the data of neighbouring levels of skill. Each class in a sieve is simple enough
# to learn, and as $k$ grows the classes can approximate any rule that we would consider. The regret
# of the best rule in $\Pi_k$ is the *approximation error*. The further regret from choosing within
# $\Pi_k$ on noisy data is the *estimation error*.
#
# In the paper's theory each class contains the one before. Exercise 1 asks when that is true of
# these classes.


# %% tags=["slide: A rule is a weighted sum of k + 1 hat functions"]
def hats(x, k):
    """A row for each x, and a column for each knot."""
    return np.maximum(0, 1 - np.abs(k * x[:, None] - np.arange(k + 1)))


x = np.linspace(0, 1, 201)
knots = np.linspace(0, 1, 5)
coefficients = np.array([0.2, 0.7, 0.8, 0.5, 0.4])

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True)
left.plot(x, hats(x, 4))
left.set(title="The five hat functions for k = 4", xlabel="skill", xticks=knots, ylabel="value")
right.plot(x, hats(x, 4) @ coefficients, label="rule")
right.plot(knots, coefficients, "o", label="coefficients θ")
right.set(title="A weighted sum of them", xlabel="skill", xticks=knots, ylabel="dose")
right.legend(loc="lower center")
run.show(fig, alt="Five triangular hat functions, and a piecewise-linear rule made of them.")

# %% [markdown] tags=["slide"]
# > **Question.** Is every rule with two equal segments also a rule with three?

# %% [markdown]
# The library builds the same basis. Here are the five hat functions at $x = 0.3$, where only those
# of the two nearest knots are positive.

# %%
point = np.array([0.3])
hats_at_point = pd.DataFrame(
    {"by hand": hats(point, 4)[0], "library": method.hat_basis(point, 4)[0]},
    index=pd.Index(knots, name="knot"),
)
hats_at_point.round(2)

# %% [markdown]
# With $d$ covariates $x_1, \dots, x_d$, the rule is a sum of one piecewise-linear function of each
# covariate. Such a rule is called *separable*:
#
# $$
# \pi_\theta(x) = \sum_{p=1}^{d} \sum_{j=0}^{k} \theta_{p,j} \, \varphi_{k,j}(x_p).
# $$

# %% [markdown] tags=["slide: The VC dimension measures flexibility"]
# A class's flexibility is measured by its *VC dimension*, after Vapnik and Chervonenkis. Take some
# points $(x, t)$, and label each one "above" or "below". The class *shatters* the points if, for
# every labelling, it has a rule that leaves each point on its labelled side. $\text{VC}(\Pi_k)$ is
# the largest number of points that $\Pi_k$ can shatter.
#
# For weighted sums of fixed functions, the VC dimension is at most the number of coefficients. With
# $k + 1$ hat functions for each of $d$ covariates,
#
# $$
# \text{VC}(\Pi_k) \le (k + 1) \, d.
# $$

# %% [markdown] tags=["slide"]
# > **Question.** How many points can straight lines shatter?

# %% [markdown] tags=["slide: One rule for each bandwidth and complexity"]
# ## The step by hand
#
# For each $(h, k)$ pair, the paper's equation (4) defines the *empirical welfare maximiser*:
#
# $$
# \begin{aligned}
# \hat\pi_{h,k} &= \arg\max_{\pi \in \Pi_k} \hat W_h(\pi), \\
# \hat W_h(\pi) &= \frac{1}{n} \sum_{i=1}^n \Gamma_i(\pi(X_i)).
# \end{aligned}
# $$
#
# That looks like a job for any optimiser. For $k = 1$ the rule is a straight line with two
# coefficients, so we can draw the whole objective. We also run a local optimiser from 20 random
# starting points.


# %%
def welfare(theta, h):
    """The estimated welfare of the rule with the coefficients theta."""
    doses = hats(skill, len(theta) - 1) @ theta
    return scores.at(doses, h).mean()


def local_maximum(start, h):
    bounds = [(0, 1)] * len(start)
    return optimize.minimize(lambda theta: -welfare(theta, h), start, bounds=bounds).x


rng = np.random.default_rng(seed)
stops = np.array([local_maximum(start, 0.07) for start in rng.random((20, 2))])
welfare_at_stops = pd.Series([welfare(theta, 0.07) for theta in stops])
welfare_at_stops.agg(["min", "median", "max"]).round(2).to_frame("welfare at the 20 stops")

# %% tags=["slide: Estimated welfare has many local maxima"]
values = np.linspace(0, 1, 41)
surface = np.array([[welfare(np.array([a, b]), 0.07) for a in values] for b in values])

fig, ax = plt.subplots(figsize=(6, 3.8))
filled = ax.contourf(values, values, surface, 20)
ax.plot(*stops.T, "o", color="w", mec="k", clip_on=False, label="where the optimiser stopped")
ax.set(xlabel="$θ_0$: dose at the lowest skill", ylabel="$θ_1$: dose at the highest skill")
fig.legend(loc="outside upper center", frameon=False)
fig.colorbar(filled, label="estimated welfare (thousands)")
run.show(fig, alt="A map of estimated welfare, with stops on several peaks.", simulated=True)

# %% [markdown] tags=["slide"]
# > **Question.** Your optimiser reports success. What has it found?

# %% [markdown]
# **What to see.** The objective has several local maxima, and the starting point decides which one
# the optimiser finds. A smaller $h$ creates more of them, and a larger $k$ adds dimensions to
# search. So we evaluate many random rules, start the optimiser from the best few, and keep the
# highest result. The library does the same, faster and more thoroughly. Here are both at $h = 0.15$
# and $k = 2$. (In the library, `Separable` is our class of rules, and a "cell" is an $(h, k)$
# pair.)


# %%
def multistart(h, k):
    candidates = sorted(rng.random((300, k + 1)), key=lambda theta: welfare(theta, h))
    maxima = [local_maximum(start, h) for start in candidates[-5:]]
    return max(maxima, key=lambda theta: welfare(theta, h))


theta_by_hand = multistart(0.15, 2)

one_pair = pd.DataFrame({"h": [0.15], "k": [2]})
library_fit = method.fit_cells(scores, one_pair, method.Search(method.Separable(), seed))
theta_by_library = library_fit.policies[0.15, 2].unit_doses(np.array([[0], [0.5], [1]]))

maximisers = pd.DataFrame(
    {
        "by hand": [*theta_by_hand, welfare(theta_by_hand, 0.15)],
        "library": [*theta_by_library, library_fit.grid.welfare[0]],
    },
    index=["dose at skill 0", "dose at skill 0.5", "dose at skill 1", "welfare in sample"],
)
maximisers.round(2)

# %% [markdown]
# The two searches find nearly the same rule.

# %% [markdown] tags=["slide: Welfare in sample cannot choose h and k"]
# ## Against the truth
#
# Now we fit every $(h, k)$ pair. The theory covers a pair only if its class is small relative to
# the data, $\text{VC}(\Pi_k) \le n h^2$. A pair that fails this condition is left out, and is
# hatched below.

# %% tags=["slide"]
toy_bandwidths = method.bandwidth_grid(toy.n, r=1)
toy_ks = [1, 2, 4, 8, 16, 32]
toy_pairs = method.make_cells(toy.n, 1, method.Separable(), toy_bandwidths, toy_ks)  # d = 1
toy_search = method.Search(method.Separable(), seed, effort)
toy_fits = method.fit_cells(scores, toy_pairs, toy_search, run.workers)
toy_grid = toy_fits.grid.assign(
    regret=[example.regret(rule) for rule in toy_fits.policies.values()]
)
run.show(
    plot_grid(toy_grid, ["welfare", "regret"], "thousands of dollars"),
    alt="Welfare in sample is highest at small h and large k. True regret is lowest in between.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Why will the left panel always favour a larger $k$?

# %%
extremes = toy_grid.loc[[toy_grid.welfare.idxmax(), toy_grid.regret.idxmin()]]
extremes.index = ["highest welfare in sample", "lowest true regret"]
extremes[["h", "k", "welfare", "regret"]].round(2)

# %% [markdown]
# **What to see.** Welfare in sample is highest at the smallest bandwidth, with the largest $k$
# allowed there. That rule has many times the regret of the best pair's rule, which has a larger
# bandwidth and fewer segments. Along each row, welfare in sample can only rise as $k$ doubles,
# because the larger class contains the smaller. So it cannot tell us when $k$ is large enough.
# ([Notebook 5b](05b_theory.ipynb) presents the theory behind the restriction on the pairs.)
#
# ## JTPA
#
# On the job-training data of [notebook 1](01_data_preparation.ipynb), the rule has three
# covariates: education, earlier earnings, and weeks worked. For fairness, the paper makes the rule
# *non-increasing* in each one, so that a person with more of it never gets more training. For each
# covariate $p$, that is the constraint
#
# $$
# \theta_{p,0} \ge \theta_{p,1} \ge \dots \ge \theta_{p,k}.
# $$
#
# `jtpa.RULES` is this class. The grid of bandwidths depends on the smoothness $r$, which we
# estimate as in notebook 3.

# %%
data = jtpa.cut(run.jtpa())
sample = jtpa.sample(data, cost)
jtpa_nuisances = method.cross_fit(sample, jtpa.LEARNERS, folds, seed, run.workers)
jtpa_scores = method.Scores.of(sample, jtpa_nuisances, kernel)

spectrum = method.estimate_spectrum(sample, seed)
bias = method.fit_envelope(spectrum, kernel, end_correction=False)
bandwidths = method.bandwidth_grid(sample.n, bias.r)
pairs = method.make_cells(sample.n, 3, jtpa.RULES, bandwidths, run.ks(max_k))  # d = 3

search = method.Search(jtpa.RULES, seed, effort)
fits = method.fit_cells(jtpa_scores, pairs, search, run.workers)
run.show(plot_grid(fits.grid, ["welfare"], "dollars"), alt="Welfare in sample on JTPA, by h and k.")

# %% [markdown]
# The next cell picks the pair with the highest welfare in sample, and draws its rule. The *status
# quo* is the training that people actually took.

# %%
top = fits.grid.loc[fits.grid.welfare.idxmax()]
top_rule = fits.policies[top.h, top.k]
gain_in_sample = top.welfare - sample.y.mean()
print(f"h = {top.h:.2f}, k = {top.k:.0f}")
print(f"welfare in sample minus the status quo's: {round(gain_in_sample, -1):,.0f} dollars")
run.show(plot_policy(top_rule), alt="One week for all but the least educated, who get more.")

# %% [markdown]
# **What to see.** Again the maximum is at the smallest bandwidth and a large $k$. The rule gives
# about one week to everybody, except at the lowest levels of education. How many people are there?

# %%
assigned = pd.Series(top_rule.predict(data))
education = pd.cut(data.edu, [0, 7, 8, np.inf], labels=["7", "8", "9 or more"])
by_education = assigned.groupby(education, observed=True).agg(people="size", weeks="mean")
by_education.rename_axis("years of education").round(1)

# %% [markdown]
# The rule's longest courses go to just 8 people. A bend that serves so few people, at the end of a
# covariate's range, is what overfitting typically looks like in a rule.
#
# A search from many starting points can still miss the global maximum. On a small problem, the
# exact solver Gurobi can prove an upper bound on the maximum, which checks our search. We try 20
# rows, with $h = 0.3$ and $k = 2$.

# %% tags=["nbval-ignore-output"]
few_rows = jtpa_scores.subset(np.arange(20))
small_pair = method.make_cells(sample.n, 3, jtpa.RULES, [0.3], [2])
our_maximum = method.fit_cells(few_rows, small_pair, search).grid.welfare[0]
print(f"our search: {our_maximum:,.0f} dollars")
try:
    exact = method.fit_cells(few_rows, small_pair, replace(search, solver="gurobi"))
    upper_bound = exact.grid.welfare_bound[0]
    print(f"Gurobi's upper bound: {upper_bound:,.0f} dollars")
except InputError as error:
    upper_bound = None
    print(f"Gurobi's upper bound: skipped. {error}")

# %% [markdown]
# Our search reaches the upper bound, so on this small problem it found the global maximum. (The
# check is skipped if Gurobi is not available.)
#
# ## What to remember
#
# - A sieve trades approximation error against estimation error through one number, the complexity
#   $k$. The VC dimension measures the flexibility of each class.
# - Estimated welfare has many local maxima, so the search needs many starting points.
# - The maximum in sample overstates welfare most at a large $k$ and a small $h$. To choose $h$ and
#   $k$ we need a penalty.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) bounds the regret
#   of empirical welfare maximisation by the VC dimension, and shows that the rate cannot be
#   improved.
# - [Chen (2007)](../docs/references.md#chen-2007) surveys sieves in econometrics. Read its list of
#   bases, and how closely each approximates a smooth curve.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** With one covariate, is every rule in $\Pi_2$ also in $\Pi_3$? Is it in
# $\Pi_4$? Check your answer by regressing the rule `hats(x, 2) @ [0, 1, 0]` on `hats(x, 3)` and on
# `hats(x, 4)`. Then show that straight lines, $\Pi_1$, cannot shatter any three points with
# different $x$.
#
# <details><summary>Solution</summary>
#
# A tent with its kink at 1/2 is in $\Pi_4$, which has a knot there, but not in $\Pi_3$. In general,
# $\Pi_k$ lies inside $\Pi_{k'}$ only when $k$ divides $k'$. So these classes are nested along 1, 2,
# 4, 8, and only approximately along 1, 2, 3. That does no harm, since each $(h, k)$ pair is fitted
# and penalised on its own.
#
# Of three points, the middle one is either on or above the chord that joins the other two, or below
# it. In the first case, no line passes under the outer two points and over the middle one. The
# second case is the mirror image of the first.
#
# ```python
# tent = hats(x, 2) @ [0, 1, 0]
# for k in (3, 4):
#     basis = hats(x, k)
#     fitted = basis @ np.linalg.lstsq(basis, tent)[0]
#     miss = np.abs(fitted - tent).max()
#     print(f"{k} segments miss the tent by {miss:.3f}")
#     assert (miss < 1e-9) == (k == 4)
# ```
#
# </details>
#
# **2. Break an assumption.** The sieve must be able to approximate the best rule. In the running
# example the best rule is an arch. Impose a non-increasing rule there, by passing
# `method.Search(method.Separable("decreasing"), seed)` to `method.fit_cells` with the example's
# `scores`. Use $h = 0.15$ and $k = 1$, 4 and 16. What happens to `example.regret` as $k$ grows?
# Compare it with the lowest regret in `toy_grid`.
#
# <details><summary>Solution</summary>
#
# ```python
# non_increasing = method.Search(method.Separable("decreasing"), seed)
# three_pairs = pd.DataFrame({"h": 0.15, "k": [1, 4, 16]})
# restricted = method.fit_cells(scores, three_pairs, non_increasing)
# for (h, k), rule in restricted.policies.items():
#     print(f"k = {k}: regret {example.regret(rule):.2f}")
#     assert example.regret(rule) > 5 * toy_grid.regret.min()
# ```
#
# Regret levels off well above zero. The method can at most find the best *non-increasing* rule, and
# that rule's regret is approximation error that no $k$ removes.
#
# </details>
#
# **3. Pure noise.** Shuffle the example's outcomes, so that every rule has the same true welfare:
# `replace(toy, y=...)` returns the sample with new outcomes. Compute its scores as at the top of
# this notebook, and fit the four pairs with $h \in \{0.1, 0.4\}$ and $k \in \{1, 8\}$. By how much
# does welfare in sample exceed the mean outcome? How does that excess move with $h$ and with $k$?
#
# <details><summary>Solution</summary>
#
# ```python
# shuffled = replace(toy, y=np.random.default_rng(seed).permutation(toy.y))
# shuffled_nuisances = method.cross_fit(shuffled, jtpa.LEARNERS, folds, seed)
# noise = method.Scores.of(shuffled, shuffled_nuisances, kernel)
# four_pairs = pd.DataFrame({"h": [0.1, 0.1, 0.4, 0.4], "k": [1, 8, 1, 8]})
# noise_grid = method.fit_cells(noise, four_pairs, method.Search(method.Separable(), seed)).grid
# excess = noise_grid.pivot(index="h", columns="k", values="welfare") - toy.y.mean()
# print(excess.round(2))
# assert (excess[8] > excess[1]).all() and (excess.loc[0.1] > excess.loc[0.4]).all()
# ```
#
# All of the excess is overfitting. It grows as $k$ rises and as $h$ falls. The penalty of the next
# notebook is similar in spirit: it subtracts such a table from welfare in sample.
#
# </details>
#
# Next: [the penalties](05_penalties.ipynb).
