# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. The penalties, and the choice of bandwidth and complexity
#
# **Paper:** Sections 3.1, 3.4 and 4, equations (5) and (6).
#
# **Goals.** Afterwards you can
#
# - compute the Rademacher and the holdout penalty, and say why each measures overfitting;
# - put the penalised welfare together, and choose $h$ and $k$ by it;
# - code the whole method.
#
# **Prerequisites.** Notebooks [2](02_nuisance_fitting.ipynb), [3](03_bias_bound.ipynb) and
# [4](04_sieve_fitting.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
folds = 2
kernel = "flat-top"
max_k = 9
draws = 100  # Rademacher draws a fold
holdout = 0.2
gamma = 0.1
effort = 1.0  # how hard the solver searches
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run, say
from cpl_lib.course import example, pictures
from cpl_lib.method import plot_grid
from cpl_lib.replication import jtpa

run = Run(quick, n_jobs)

# %% [markdown]
# ## The question
#
# Notebook 4 left us with a rule for every cell $(h, k)$. Which one should we use? First, the steps
# so far, gathered in one function, on the synthetic running example.


# %%
def fit_rules(rows, n):
    """The scores, the bias bound and a rule for each cell. `n` sets the grid."""
    nuisances = method.cross_fit(rows, jtpa.LEARNERS, folds, seed, run.workers)
    scores = method.Scores.of(rows, nuisances, kernel)
    bias = method.fit_envelope(method.estimate_spectrum(rows, seed), kernel, end_correction=False)
    cells = method.make_cells(n, 1, search.policy_class, method.bandwidth_grid(n, bias.r), toy_ks)
    return scores, bias, method.fit_cells(scores, cells, search, run.workers)


toy, toy_ks = example.sample(seed=seed), [1, 2, 4, 8, 16]
search = method.Search(method.Separable(), seed, effort)
scores, bias, fits = fit_rules(toy, toy.n)
true_welfare = np.array([example.welfare(rule) for rule in fits.policies.values()])

# %% [markdown]
# ## The naive answer
#
# Take the cell with the highest welfare in sample. Here is what that criterion sees at the smallest
# bandwidth, beside the true welfare of the same rules.

# %% tags=["slide: The winner's score counts its luck as merit"]
narrow = fits.grid.h == fits.grid.h.min()
curves = {"welfare in sample": fits.grid.welfare[narrow], "truth": true_welfare[narrow]}
run.show(
    pictures.lines(fits.grid.k[narrow], curves, "complexity k (segments)", pictures.EARNINGS, "x"),
    alt="Welfare in sample keeps rising with k. True welfare rises and then turns down.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** How could you measure luck without knowing the truth?

# %% [markdown]
# **What to see.** The two part company as $k$ grows. A rule that was chosen to score well on these
# rows has picked up their luck, and its score counts that luck as merit. This is the *winner's
# curse*. We need an estimate of how much luck a class can pick up.
#
# ## The Rademacher penalty
#
# Estimation error is governed by the most that any rule in $\Pi_k$ is flattered,
#
# $$
# \sup_{\pi \in \Pi_k} \left( \hat W_h(\pi) - W_h(\pi) \right),
# $$
#
# where $\sup$ is the largest value. We cannot compute it, since $W_h$ is unknown.

# %% [markdown] tags=["slide: Symmetrisation"]
# The way round is called *symmetrisation*. Imagine a second sample, whose mean score stands in for
# $W_h$. The gap is then a mean of differences, each between person $i$ and their twin. The two are
# interchangeable, so swapping them at random changes nothing: each difference can be multiplied by
# a random sign. Write $\Gamma_i$ and $\Gamma_i'$ for the two scores under the rule $\pi$, and
# $\sigma_i = \pm 1$ for signs drawn by tossing coins. Then
#
# $$
# \mathbb{E} \sup_\pi (\hat W_h - W_h)
# \le \mathbb{E} \sup_\pi \frac{1}{n} \sum_i \sigma_i (\Gamma_i - \Gamma_i')
# \le \mathbb{E} \sup_\pi \frac{2}{n} \sum_i \sigma_i \Gamma_i.
# $$

# %% [markdown]
# The last step lets each sample pick its own best rule, which can only raise the total, and the two
# halves then have the same mean. The second sample is no longer needed.

# %% [markdown] tags=["slide: The Rademacher penalty"]
# That bound can be computed. With scores multiplied by random signs, every rule has an expected
# welfare of zero, and whatever the solver still finds is luck. Twice its average, over many draws
# and within each of the $L$ folds $I_\ell$, is the *Rademacher penalty* of the paper's Section 4:
#
# $$
# \hat R_{h,k} = \frac{1}{L} \sum_{\ell=1}^{L} \mathbb{E}_\sigma \left[
# \sup_{\pi \in \Pi_k} \frac{2}{|I_\ell|} \sum_{i \in I_\ell} \sigma_i \, \Gamma_i(\pi(X_i))
# \right].
# $$

# %% [markdown] tags=["slide"]
# > **Question.** What is the penalty of a class that holds one rule?

# %% [markdown]
# Here $|I_\ell|$ is the number of rows in the fold. The folds are kept apart because, within one,
# the nuisances are fixed and the scores independent. With a known $f$ there is one fold.
#
# Each draw is a fresh maximisation, which makes this the slow step. For straight lines we can do it
# by brute force: list the rules, and take the largest.

# %%
h, few = 0.2, run.draws(min(draws, 20))
ends = itertools.product(np.linspace(0, 1, 41), repeat=2)
table = np.array([scores.at(a + (b - a) * toy.x[:, 0], h) for a, b in ends])  # a row a rule

suprema = []
for fold in range(folds):
    rows = scores.fold == fold
    for draw in range(few):
        sigma = method.signs(rows.sum(), seed, fold, draw)  # the library's coin tosses
        suprema.append(np.max(2 * table[:, rows] @ sigma / rows.sum()))

one_cell, thorough = pd.DataFrame({"h": [h], "k": [1]}), method.Search(method.Separable(), seed)
expected = method.rademacher_penalty(scores, one_cell, thorough, few).rademacher[0]
np.testing.assert_allclose(np.mean(suprema), expected, rtol=0.02)

# %% [markdown]
# The library uses the same signs in every cell, so that luck in the draws hardly affects their
# ranking. Each draw is also followed by its negative, which cancels the part of the scores that no
# rule changes.
#
# ## The criterion
#
# Two more terms complete it. The bias bound $\hat B(h)$ of notebook 3 is only an estimate, so it is
# raised by a small share $\gamma$. And $\hat R$ covers the *average* luck of one cell, while among
# many cells one will be luckier than average. A small term $\tau$ charges for that:
#
# $$
# \tau(h, k, n) = s_Y \sqrt{\frac{\lambda_k \log k - \lambda'_h \log h}{n h}}.
# $$
#
# The paper lets the weights $\lambda$ grow without limit along an endless grid. Ours is finite, and
# we set them to 1. The factor $s_Y$, the outcome's standard deviation, is ours too: it gives $\tau$
# the outcome's units.

# %% [markdown] tags=["slide: Penalised welfare"]
# *Penalised welfare maximisation* takes the three charges off welfare in sample, and keeps the best
# cell. These are the paper's equations (5) and (6):
#
# $$
# \hat Q_{h,k} = \hat W_h(\hat\pi_{h,k}) - \hat R_{h,k} - \tau(h, k, n) - (1 + \gamma) \hat B(h),
# $$
#
# $$
# (\hat h, \hat k) = \arg\max_{\text{VC}(\Pi_k) \le n h^2} \hat Q_{h,k},
# \qquad \hat\pi = \hat\pi_{\hat h, \hat k}.
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Which term alone pushes toward a small bandwidth?

# %% [markdown]
# $\hat Q$ is a floor under the rule's true welfare. A flexible rule wins only when its gain is
# larger than noise and smoothing could explain. Here it is by hand, and then in one call.
# `end_correction=False` asks for the paper's own $\hat B(h)$, without the boundary correction
# of notebook 3.

# %%
grid = fits.grid.merge(method.rademacher_penalty(scores, fits.grid, search, few, run.workers))
tau = toy.y.std() * np.sqrt((np.log(grid.k) - np.log(grid.h)) / (toy.n * grid.h))
Q = grid.welfare - grid.rademacher - tau - (1 + gamma) * bias(grid.h)

shared = dict(seed=seed, folds=folds, kernel=kernel, gamma=gamma, effort=effort, holdout=holdout)
paper = method.PaperSettings(complexities=toy_ks, draws=few, end_correction=False, **shared)
chosen = method.PaperFit.of(toy, jtpa.LEARNERS, paper, run.workers)
np.testing.assert_allclose(Q, chosen.grid.penalized_welfare)
assert (chosen.h, chosen.k) == (grid.h[Q.idxmax()], grid.k[Q.idxmax()])

# %% [markdown]
# ## Against the truth

# %% tags=["slide: The criterion term by term"]
shown = ["welfare", "rademacher", "tau", "bias_bound", "penalized_welfare", "regret"]
regret = example.BEST_WELFARE - true_welfare
run.show(
    plot_grid(chosen.grid.assign(regret=regret), shown, "thousands of dollars"),
    alt="Six heat maps over h and k: welfare, its three penalties, the criterion, and true regret.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Is the star where regret is least?

# %%
say(f"""**What to see.** Each panel has its own scale. The Rademacher term and τ grow toward small h
    and large k, and the bias term toward large h. The star is their compromise, h = {chosen.h:.2f}
    and k = {chosen.k}, with a regret of {example.regret(chosen.policy):.3f}. The best cell has
    {regret.min():.3f}, and the cell with the highest welfare in sample
    {regret[grid.welfare.idxmax()]:.3f}. Q lies below the true welfare in
    {np.sum(true_welfare > Q)} of {len(Q)} cells, by {np.mean(true_welfare - Q):.2f} on average. The
    penalty guards against the worst case, so it tends to choose a simpler rule than hindsight
    would.""")

# %% [markdown]
# ## The holdout penalty
#
# Section 3.4 offers a simpler way. Fit the rules on most of the rows, and score them on the rest,
# the *testing* rows. Those played no part in the choice of the rule, so their mean score is not
# flattered:
#
# $$
# \hat Q^{\text{hold}}_{h,k} = \hat W^{\text{test}}_h(\hat\pi^{\text{fit}}_{h,k})
# - \tau(h, k, n) - (1 + \gamma) \hat B(h).
# $$
#
# Nothing that shapes the rules may see the testing rows, so the nuisances and the bias bound are
# fitted again without them.

# %%
fitting, testing = method.split_sample(toy, holdout, seed)
_, held_bias, held = fit_rules(fitting, toy.n)
predicted = method.predict_nuisances(fitting, testing, jtpa.LEARNERS, seed, run.workers)
test = method.Scores.of(testing, predicted, kernel)

held_Q = {
    (h, k): test.at(rule.unit_doses(testing.x), h).mean()
    - fitting.y.std() * np.sqrt((np.log(k) - np.log(h)) / (toy.n * h))
    - (1 + gamma) * held_bias(h)
    for (h, k), rule in held.policies.items()
}
by_holdout = method.PaperFit.of(toy, jtpa.LEARNERS, replace(paper, penalty="holdout"), run.workers)
np.testing.assert_allclose(list(held_Q.values()), by_holdout.grid.penalized_welfare)
run.show(
    pictures.rules([chosen.policy, by_holdout.policy], across=2),
    alt="The rules chosen by the Rademacher and the holdout penalty, each beside the best rule.",
    simulated=True,
)

# %% [markdown]
# **What to see.** On the left is the Rademacher choice, and on the right the holdout choice.
# Holdout is quick, and charges only for the overfitting that took place. But it rests on one small
# sample, so its choice moves more with the seed.
#
# ## JTPA
#
# `jtpa.fit` makes the same call, with the paper's non-increasing rules and its settings.

# %%
data = jtpa.cut(run.jtpa())
settings = dict(cost=cost, complexities=run.ks(max_k), draws=run.draws(draws), **shared)
fit = jtpa.fit(data, "rademacher", run.workers, **settings)
run.save(fit.grid, "grid_rademacher.csv")
run.show(plot_grid(fit, unit="dollars"), alt="Welfare, its penalties and the criterion on JTPA.")

# %%
held_out = jtpa.fit(data, "holdout", run.workers, **settings)
run.save(held_out.grid, "grid_holdout.csv")
first, second = fit.grid.penalized_welfare.nlargest(2)
say(f"""**What to see.** The Rademacher penalty chooses k = {fit.k} and h = {fit.h:.2f}, which is
    {fit.bandwidth:.1f} weeks, and leads the next cell by {first - second:,.0f} dollars. The holdout
    penalty chooses k = {held_out.k} and h = {held_out.h:.2f}. Their rules give
    {fit.predict(data).mean():.1f} and {held_out.predict(data).mean():.1f} weeks on average.""")
fit.policy

# %% [markdown]
# That is the paper's procedure. Our boundary correction enlarges the bias term, and so favours a
# smaller bandwidth. The table shows the choice with and without it.

# %%
runs = {
    "Rademacher, as in the paper": fit,
    "Rademacher, with our correction": fit.with_end_correction(),
    "holdout, as in the paper": held_out,
    "holdout, with our correction": held_out.with_end_correction(),
}
choices = pd.DataFrame(
    [(each.bandwidth, each.k, each.predict(data).mean()) for each in runs.values()],
    index=list(runs),
    columns=["bandwidth (weeks)", "k", "mean dose (weeks)"],
)
choices.round(1)

# %% [markdown]
# To see why the rule is what it is, look at the welfare of one dose for everybody, at the chosen
# bandwidth.

# %%
curve = method.constant_dose_curve(fit.choice.scores, fit.h)
run.show(
    pictures.band(curve, {"status quo": fit.sample.y.mean()}, pictures.WEEKS, pictures.DOLLARS),
    alt="The welfare of each constant dose on JTPA at the chosen bandwidth, with its band.",
)

# %%
same_h = fit.grid[fit.grid.h == fit.h]
say(f"""**What to see.** The best constant dose is {curve.dose[curve.welfare.idxmax()]:.1f} weeks.
    At this bandwidth, going from the smallest k to the largest adds
    {same_h.welfare.iloc[-1] - same_h.welfare.iloc[0]:,.0f} dollars of welfare in sample, and
    {same_h.rademacher.iloc[-1] - same_h.rademacher.iloc[0]:,.0f} of Rademacher penalty.""")

# %% [markdown]
# This is a result about the method, and not advice on training. The paper reports a different rule,
# and [notebook 6](06_published_computation.ipynb) shows where that comes from.
# [Notebook 7b](07b_robustness.ipynb) asks how much of ours is due to our own choices.

# %% [markdown] tags=["slide: The whole method"]
# ## What to remember
#
# The whole method is five steps.
#
# 1. Cross-fit $f$ and $m$, and form the scores $\Gamma_i$.
# 2. Read $r$ and $V$ from the transform of $\mu$. They give $\hat B(h)$ and the grid of bandwidths.
# 3. In each cell with $\text{VC}(\Pi_k) \le n h^2$, maximise the mean score.
# 4. In each cell, measure overfitting, by random signs or on held-out rows.
# 5. Subtract that, $\tau$ and $(1 + \gamma) \hat B(h)$, and keep the best cell's rule.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) has both penalties, for a yes-or-no
#   treatment. It is the paper's closest parent.
# - [Wainwright (2019)](../docs/references.md#wainwright-2019) proves the symmetrisation bound, and ties Rademacher
#   complexity to the VC dimension, in its chapter on uniform laws.
# - [Andrews, Kitagawa and McCloskey (2024)](../docs/references.md#andrews-kitagawa-and-mccloskey-2024) gives intervals for a chosen
#   policy that allow for the winner's curse.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** There is one fold of two people, and a class of two rules. Under the
# first rule their scores are 1 and 0, and under the second 0 and 1. Compute $\hat R$ over the four
# equally likely pairs of signs. What is it for a class that holds only the first rule?
#
# <details><summary>Solution</summary>
#
# The factor $2 / |I_\ell|$ is 1, so the supremum is $\max(\sigma_1, \sigma_2)$. That is 1 for three
# pairs and −1 for the fourth, so $\hat R = 1/2$. With one rule it is the mean of $\sigma_1$, which
# is 0. Only *choice* can overfit.
#
# ```python
# pairs = np.array(list(itertools.product([-1, 1], repeat=2)))
# two, one = pairs.max(axis=1).mean(), pairs[:, 0].mean()
# print(f"two rules {two}, one rule {one}")
# assert (two, one) == (0.5, 0)
# ```
#
# </details>
#
# **2. Break an assumption.** The argument needs independent people. Take a quarter of the example's
# rows, and enter each of them four times. That adds no information. What happens to the Rademacher
# penalty, and what should?
#
# <details><summary>Solution</summary>
#
# ```python
# quarter = np.arange(toy.n // 4)
# once, copied = (
#     method.rademacher_penalty(scores.subset(rows), one_cell, search, 20).rademacher[0]
#     for rows in (quarter, np.tile(quarter, 4))
# )
# print(f"each row once {once:.2f}, four times {copied:.2f}")
# assert 0.35 < copied / once < 0.65
# ```
#
# It about halves, though the overfitting is unchanged. Copies get different signs, which cancel.
# Pupils in one school are partial copies, and would need one sign for the school.
#
# </details>
#
# **3. Code it yourself.** Without the library's solver or penalties, run the method for a known $f$
# (IPW, one fold) on `example.draw()`. Use the triangular kernel, $h \in \{0.1, 0.2, 0.4\}$,
# $k \in \{1, 2\}$, heights on a grid of 11 values, and the bound
# `method.fit_envelope(method.estimate_spectrum(toy), "triangular")`, which includes our boundary
# correction. Report the chosen cell and its regret:
# `example.regret` takes a rule's doses at `example.SKILLS`.
#
# <details><summary>Solution</summary>
#
# ```python
# d, rng, found = example.draw(seed=seed), np.random.default_rng(seed), []
# bound = method.fit_envelope(method.estimate_spectrum(toy), "triangular")
# sigma, weighted = rng.choice([-1, 1], (len(d), 50)), (d.earnings / d.f).to_numpy()
# for h, k in itertools.product([0.1, 0.2, 0.4], [1, 2]):
#     knots = np.linspace(0, 1, k + 1)
#     rules = list(itertools.product(np.linspace(0, 1, 11), repeat=k + 1))
#     gaps = np.array([d.dose.to_numpy() - np.interp(d.skill, knots, rule) for rule in rules])
#     terms = np.maximum(0, 1 - np.abs(gaps) / h) / h * weighted
#     luck = (2 * terms @ sigma / len(d)).max(axis=0).mean()
#     tau = d.earnings.std() * np.sqrt(np.log(k / h) / (len(d) * h))
#     best = np.interp(example.SKILLS, knots, rules[terms.mean(axis=1).argmax()])
#     criterion = terms.mean(axis=1).max() - luck - tau - 1.1 * bound(h)
#     found.append((criterion, h, k, example.regret(best)))
# print("Q, h, k, regret:", np.round(max(found), 2))
# assert max(found)[2] == 2 and max(found)[3] < example.deficiency(1) / 3
# ```
#
# You should find $k = 2$: a tent under the arch, with a small part of the regret of any straight
# line.
#
# </details>
#
# Next: [why it works](05b_theory.ipynb).
