# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. Does it work? A Monte Carlo study
#
# **Paper:** Theorems 1 and 2, and the decomposition of regret in Section 2.2. The paper has no
# simulations; these are ours. **You will learn**
#
# - whether regret falls at the rate that the theory promises;
# - how the paper's penalties compare with simpler rivals, and with cross-validation;
# - whether the bias bound, and the intervals for a rule's value, cover the truth.
#
# All data are **synthetic**. In every design, a control $c$ and the covariate $x_1$ raise both the
# dose and the outcome, and
#
# $$
# Y(t) = c + x_1 + g(t - \pi^*(x)) + \text{noise},
# $$
#
# where the response $g$ peaks at zero. The two covariates of the rule lie on a lattice, so regret
# is computed exactly. Rules are separable and free, with $k \in \{1, 2, 4, 8\}$.

# %% tags=["parameters"]
quick = False
seed = 0  # of the single sample in "The three parts of regret"
rerun = 3  # how many stored repetitions to run again
n_jobs = -1

# %%
import numpy as np
import pandas as pd

from cpl_lib.app import Run, say
from cpl_lib.results import panels, plot_grid, sweep
from cpl_lib.simulation import designs, study, theory, views

run = Run(quick, n_jobs, simulated=True)
figure, axes = panels(2, 4, size=(11, 4.4), sharex=True, sharey=True)
for ax, design in zip(axes, designs.MAIN + designs.CONFIRMATION):
    for x2, style in ((0, "-"), (1, "--")):
        x = sweep(np.array([0.0, x2]), along=0)
        ax.plot(x[:, 0], design.unit_doses(x), style, label=f"x2 = {x2}")
    ax.set(title=f"{design.name} ({design.response})", xlabel="x1", ylabel="best dose")
    ax.label_outer()
axes[0].legend(frameon=False)
run.show(figure)

# %% [markdown]
# **What to see.** These are the best rules, with the shape of $g$ in brackets. The top row are the
# main designs, on which cross-validation was developed. The bottom row was run only afterwards, to
# confirm it.
#
# Each design is run with a *right* outcome model (correctly specified), a *wrong* one (linear in
# the dose), and the library's *default*, which is chosen from the data. The propensity is always
# estimated.
#
# ## The stored results
#
# The study is slow, so its results are stored; `cpl simulate --out notebooks/09_simulation.csv`
# makes them again. Here we rerun a few repetitions, and stop if they no longer agree.

# %%
stored = pd.read_csv(study.RESULTS)
picked = stored.sample(min(rerun, 1) if quick else rerun, random_state=seed, weights=stored.n**-1.0)
if len(picked):
    again = study.run([study.plan()[at] for at in picked.index], run.workers)
    expected = picked[again.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(again, expected, check_dtype=False, atol=2e-4)
say(f"""There are {len(stored)} stored runs: {stored.repetition.nunique()} repetitions of each case,
    with {study.DRAWS} Rademacher draws a fold. The {len(picked)} that were run again agree.""")

# %% [markdown]
# ## Regret against sample size
#
# With smoothness $r$, the theorems bound regret by terms of order $n^{-r/(2r+1)}$, which is
# $n^{-1/3}$ for $r = 1$, plus what the class cannot express.

# %%
results = views.with_sets(stored)
sizes = results.query("designs == 'development' and model == 'right'")
run.show(views.plot_rates(sizes))
means = np.log(sizes.groupby("n")[["rademacher", "holdout", "cv"]].mean())
slopes = np.polyfit(np.log(means.index), means, 1)[0]
say(f"""**What to see.** Bars are two standard errors, and the dotted line has slope -1/3. Averaged
    over the designs, the slope is {slopes[0]:.2f} for the Rademacher penalty, {slopes[1]:.2f} for
    holdout and {slopes[2]:.2f} for cross-validation. The rate is a bound on the worst case, so a
    steeper line does not contradict it; a flatter one says that the rate has not yet set in.""")

# %% [markdown]
# ## The rivals
#
# The *best cell in hindsight* is the $(h, k)$ whose rule turned out best, which is what the oracle
# inequality compares with. *Outcome model alone* gives each person the dose that maximises
# $\hat m$. *Linear rule, fixed h* is the approach of Kallus and Zhou as the paper describes it: IPW
# over one class at one bandwidth, here a Gaussian kernel at Silverman's rule.
#
# The table has mean regret in thousandths at $n = 4{,}000$, with standard errors, over the four
# main designs.

# %%
middle = results[results.n == study.FOCUS]
main = middle.query("designs == 'development'")
views.regret_table(main, "model")

# %%
right, wrong = (main[main.model == m][list(study.RULES)].mean() for m in ("right", "wrong"))
say(f"""With the right model, the Rademacher rule has {right.rademacher / right.best_cell:.1f} times
    the best cell's regret and holdout {right.holdout / right.best_cell:.1f} times; no penalty has
    {right.no_penalty / right.best_cell:.1f} times. The outcome model alone has
    {right.outcome_model / right.rademacher:.2f} times the Rademacher rule's regret when it is
    right, and {wrong.outcome_model / wrong.rademacher:.0f} times when it is wrong. Averages hide
    where the method loses, so here is each design, with the default outcome model.""")
views.regret_table(middle.query("model == 'default'"), "design")

# %% [markdown]
# When the best rule is constant, every attempt to tailor the dose can only add noise. When it bends
# (the step, the wave), the Rademacher penalty is so cautious that it keeps a straight line, and can
# do worse than no penalty at all. That is also why its regret on the step hardly falls with $n$.
#
# ## Cross-validation
#
# This project's extension scores all cells with one common judge, so it needs no bias bound. We
# aimed for at most 0.6 times the Rademacher rule's regret, and at most 1.6 times the best cell's.

# %%
pooled = pd.concat([middle, middle.assign(designs="all eight")])
views.ratios(pooled, ["designs", "model"])

# %% [markdown]
# Standard errors are in brackets. Two things help cross-validation here. Its judge uses the better
# of the given and the default outcome model, so with the right model it nearly knows the truth. And
# it may renormalise the kernel at the ends of the range, which the best cell may not.

# %% [markdown]
# ## The three parts of regret
#
# Section 2.2 splits regret into what the class cannot express (*deficiency*), the noise in the
# welfare estimate (*variance*), and the kernel's *bias*. Here they are for one sample of the smooth
# step. The paper bounds the last two over the whole class; we measure them at the fitted rule.

# %%
parts = theory.regret_parts(designs.DESIGNS["step"], study.FOCUS, seed, run.workers)
run.show(plot_grid(parts, ["deficiency", "variance", "bias", "regret"]))

# %% [markdown]
# **What to see.** Deficiency depends on $k$ alone. Variance is largest at small $h$ and large $k$,
# and bias at large $h$. Regret is least in between.
#
# ## Does the bias bound hold, and does h grow with k?
#
# For each cell we compare $(1 + \gamma) \hat B(h)$ with the true bias at that cell's rule. The
# bound is read from the *average* curve $\mu$, and assumes that no person's curve is rougher. That
# fails when people's peaks lie at different doses and average out.
#
# The paper also expects the best bandwidth to rise with $k$. We compare $\hat h_k$ at the largest
# and the smallest $k$, under the Rademacher penalty.

# %%
rows = middle.query("model == 'right'")
checks = {
    "bound holds, all cells": rows.bias_covered,
    "bound holds, chosen cell": rows.bias_covered_chosen,
    "h rises with k": rows.h_largest_k > rows.h_smallest_k,
    "h falls with k": rows.h_largest_k < rows.h_smallest_k,
}
checks = pd.DataFrame(checks).astype(float)
overall = checks.mean()
say(f"""Overall, the bound holds in {overall.iloc[0]:.0%} of cells. The best h rises with k in
    {overall.iloc[2]:.0%} of samples and falls in {overall.iloc[3]:.0%}; otherwise it stays
    level.""")
checks.groupby(rows.design, sort=False).mean().map("{:.0%}".format)

# %% [markdown]
# ## Do the intervals cover?
#
# `learn_policy` reports 95% intervals for a rule's welfare and gains. Here is how often they held
# the true values for the rule that it returned, with every default.

# %%
covered = views.coverage(results)
table = covered.groupby("design", sort=False).mean()
table.loc[f"all {len(covered)} runs"] = covered.mean()
table.map("{:.0%}".format)

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Near the ends of the dose range, part of the kernel falls outside it. The column
# `renormalised` holds the regret of the Rademacher cell when the kernel is rescaled to make up for
# that. Does rescaling help?
#
# <details><summary>Solution</summary>
#
# ```python
# change = (middle.renormalised - middle.rademacher).groupby([middle.design, middle.model])
# print((1000 * change.mean()).unstack().round(1))
# ```
#
# In most designs it hardly matters. Where it does, it can help or hurt, which is why
# cross-validation tries both.
#
# </details>
#
# **2.** Which $k$ does each penalty choose on the smooth step? Why might the Rademacher penalty
# stop short?
#
# <details><summary>Solution</summary>
#
# ```python
# chosen = middle.query("design == 'step'")[["rademacher_k", "holdout_k", "cv_k"]]
# print(chosen.apply(pd.Series.value_counts).fillna(0))
# ```
#
# It charges twice the *largest* gain that noise could give, on half the sample. That is a bound on
# overfitting, and it is well above the overfitting that takes place.
#
# </details>
#
# Next: [your own data](10_your_own_data.ipynb).
