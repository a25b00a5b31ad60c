# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. Does it work? Two Monte Carlo studies
#
# **Paper:** Theorems 1 and 2, Corollary 1, and the lemma on the bias. The paper has no simulations;
# these are ours.
#
# **Goals.** Afterwards you can
#
# - say how the paper's penalties compare with simpler baselines and with cross-validation, and why;
# - turn a theorem into predictions that a simulation could contradict;
# - say which of these hold at ordinary sample sizes, and which do not.
#
# **Prerequisites.** [Notebook 5b](05b_theory.ipynb). All data are **synthetic**. A number in
# brackets is a Monte Carlo standard error.

# %% tags=["parameters"]
quick = False
seed = 0  # picks the stored replications that are run again
rerun = 3  # how many stored replications to run again
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

from cpl_lib.app import Run, say
from cpl_lib.method.bias import BiasBound
from cpl_lib.simulation import designs, findings, roofs, study, theorem_tests, theorems, views
from cpl_lib.support import stored

run = Run(quick, n_jobs, simulated=True)

# %% [markdown]
# ## The main result
#
# The paper's Rademacher penalty comes with a guarantee. Does it also choose well? We compare it
# with cross-validation on eight designs whose best rule is known, with 4,000 people in each sample.
# This comparison is an **extension** of the paper: the cross-validation is ours, and so are the
# flexible nuisance models. The penalty is the paper's, without our boundary correction.
#
# Our cross-validation normally has two advantages. It may *fit* rules with a renormalised kernel,
# which is rescaled to integrate to one inside the range. And it may *evaluate* them with a better
# outcome model than the one that fitted them. So we also run it **on equal terms**, with neither
# advantage. It then chooses among exactly the same fitted rules as the penalty. It still evaluates
# every rule with the same held-out estimator, which uses a renormalised kernel.

# %% tags=["slide: The paper's penalty against cross-validation (synthetic)"]
tests, results = stored.read(theorems.RESULTS), views.with_sets(stored.read(study.RESULTS))
middle = results[results.n == study.FOCUS]
default = middle.query("model == 'default'")
comparisons = {
    "the paper's penalty, relative to cross-validation": ("rademacher", "cv"),
    "the same, with our boundary correction": ("rademacher_corrected", "cv"),
    "the paper's penalty, relative to cross-validation on equal terms": ("rademacher", "cv_equal"),
    "the paper's penalty, relative to no penalty": ("rademacher", "no_penalty"),
}
ratios = {name: views.ratio(default, *pair) for name, pair in comparisons.items()}
pd.DataFrame(ratios, index=["ratio of mean regrets", "standard error"]).T.round(2)

# %% [markdown]
# The penalty has about three times the regret of cross-validation, and equal terms change that
# little. Pooled over the designs, it does only a little better than no penalty at all, but the next
# table shows that this average hides two opposite results. None of this contradicts a theorem: the
# theorems bound the regret, and do not say that no other method has less.
#
# ### Where does the penalty lose?
#
# The last column is each design's share of the total gap in regret between the penalty and
# cross-validation on equal terms.

# %% tags=["slide: Where does the penalty lose? (synthetic)"]
by_design = views.penalty_by_design(default)
by_design["% of the gap"] = findings.shares_of_the_gap(default).round().astype(int)
by_design

# %% [markdown] tags=["slide"]
# > **Question.** Where does the penalty lose, and what $k$ does it choose there?

# %% [markdown]
# The penalty usually keeps the simplest class, $k = 1$. When the best rule is simple, that is the
# right class. The penalty still loses to cross-validation there, because it chooses a smaller
# bandwidth, but both regrets are small. In seven designs it does better than no penalty. But in the
# design *wave*, the best dose rises and falls with a covariate. There the penalty has about twice
# the regret of no penalty, and that one design accounts for most of the gap.
#
# ### Which term is responsible?
#
# The richer class $k = 4$ is chosen over $k = 1$ only if estimated welfare rises by more than the
# penalty does. The next table shows how much each quantity rises in that step, at the chosen
# bandwidth. The bias term does not depend on $k$.

# %% tags=["slide: Which term rises most from k = 1 to 4? (synthetic)"]
findings.step_in_complexity(default)

# %% [markdown]
# The Rademacher term rises several times as much as $\tau$, and usually by more than estimated
# welfare does. It is built as an upper bound: it is twice what the luckiest rule in the class
# gains from pure noise. The rule that is actually fitted gains much less from noise than that.
# Cross-validation estimates each rule's welfare instead of bounding it, so it needs no such margin.
# In *wave* there is a second cause: at the chosen bandwidth, estimated welfare rises by less than
# true welfare does.
#
# To confirm this, we alter one term of the penalty at a time, and choose again among the same
# rules. The first three columns are mean regrets relative to that of cross-validation on equal
# terms. The third of them uses a deliberately wrong outcome model, which is linear in the dose.
# The last two columns are the mean of the chosen $k$ and $h$.

# %%
findings.ways_to_choose(results)

# %% [markdown]
# - Dropping $\tau$ changes little. So does dropping the bias term, unless the outcome model is
#   wrong.
# - Halving the Rademacher term removes about half of the gap, but only because of *wave*. In the
#   other designs, regret rises on average. Small bandwidths are now penalised less, and the bias
#   term favours them, so the chosen $h$ falls.
# - Dropping it altogether is no remedy. The most flexible rule at the smallest bandwidth then wins,
#   and fits the noise, much as it does with no penalty.
# - Half the Rademacher term alone does best, but do not take that as advice. We picked it after
#   trying about 20 variants, the theorems do not cover it, and when the outcome model is wrong it
#   is no better than the paper's penalty.
#
# The rest of this notebook compares more baselines, and then tests the theorems themselves. Both
# studies are slow, so their results are **stored** in `data/`, and `./run_all.sh --from-scratch`
# regenerates them. The next cell runs a few replications of each again, and stops if they no longer
# agree with the stored ones.

# %% tags=["hide-input"]
count = min(rerun, 1) if quick else rerun
for module, table in ((theorems, tests), (study, results)):
    cases = table[list(module.Case._fields)].drop_duplicates()
    picked = cases.sample(count, random_state=seed, weights=cases.n**-3.0)
    module.STUDY.check(picked, run.workers, tolerance=2e-4)
say(f"The {2 * count} replications that were run again agree with the stored ones.")

# %% [markdown]
# ## The baselines
#
# The eight designs have two covariates and unbounded noise. The dose is confounded, and the
# generalised propensity score is estimated.

# %%
run.show(
    views.plot_designs(designs.MAIN + designs.CONFIRMATION),
    alt="The best rule of each of eight designs: flat, straight, stepped, bent or wavy.",
)

# %% [markdown]
# **What to see.** These are the best rules, with the shape of the response in brackets. This
# project's cross-validation was developed on the top row, and only confirmed on the bottom row.
#
# Each design is run with a *right* outcome model, a *wrong* one (linear in the dose), and the
# library's automatic one, marked *default*. All search the paper's grid and class; the search that
# `learn_policy` runs with no options is in [notebook 9b](09b_untidy.ipynb). The ways to choose
# a rule are:
#
# - the *best $(h, k)$ in hindsight*, whose rule turned out best;
# - *cross-validation*, which scores every candidate on held-out rows with one common score, and
#   so needs no bias bound;
# - the paper's two penalties, and *no penalty*;
# - the *outcome model alone*, or plug-in rule, which gives each person the dose that maximises
#   $\hat m$;
# - a *linear rule at a fixed $h$*, by IPW, which is the approach of Kallus and Zhou as the paper
#   describes it.

# %%
say(f"""Here is mean regret in thousandths, at n = {study.FOCUS:,}. Each figure pools
    {len(middle) // middle.model.nunique()} runs: {middle.repetition.nunique()} of each design.
    That is enough for the pooled comparisons, and too few to rank close methods on one design.""")
views.regret_table(middle, "model")

# %% [markdown]
# Below is cross-validation's regret divided by that of three other methods. All methods see the
# same samples, so the standard errors come from paired differences.

# %%
views.ratios(pd.concat([middle, middle.assign(designs="all eight")]), ["designs", "model"])

# %%
alone = [
    f"""**{"only ties" if abs(value - 1) < 2 * error else "beats" if value < 1 else "loses to"}** it
    on the {part} designs, with {value:.2f} ({error:.2f}) times its regret"""
    for part, rows in default.groupby("designs", sort=False)
    for value, error in [views.ratio(rows, "cv", "outcome_model")]
]
say(f"""The default outcome model alone is a simple baseline. Cross-validation
    {", and ".join(alone)}. The doubly robust score protects against a wrong outcome model, as the
    rows labelled *wrong* show.""")

# %% [markdown]
# ## Do the intervals cover?
#
# `learn_policy` reports 95% intervals for a rule's welfare and gains. Here is the percentage of
# runs in which they contained the true values, when cross-validation chooses from the paper's
# grid, and the library chooses both nuisance models. The designs are pooled.

# %%
held = 100.0 * views.coverage(results)
held.mean().round(1).to_frame("covered (%)")

# %%
error = results.welfare_error.dropna()
say(f"""These are of only {len(held)} runs, {study.VALUED} of each design. With true coverage of
    95%, the standard error is {100 * np.sqrt(0.95 * 0.05 / len(held)):.1f} points. The welfare's
    interval missed in {(held.welfare == 0).sum()}, and its estimate's mean error is
    {error.mean():.3f} ({error.sem():.3f}). So the estimate may be biased downward
    here, although the runs are too few to be sure.
    [Notebook 9b](09b_untidy.ipynb) tests the same estimator on many more runs.""")

# %% [markdown]
# ## A population built for the theorems
#
# We built these designs to satisfy the theorems' assumptions, with one exception that is described
# below. Outcomes are bounded, the propensity is at least 0.3, and each dose-response curve is a
# lopsided roof that is zero at both ends of the range:
#
# $$
# Y(t) = C + \text{roof}(t - \pi^\star(x)) + \text{noise}.
# $$
#
# The covariate $C$ is a confounder: it also shifts the dose.
# A roof has a kink, so $r = 1$ exactly, and its true $V$ is
# known. Smoothing moves its peak in proportion to $h$, so the theorems' rate should be nearly
# *attained*, and not just beaten. The best rule is a constant, a line, or a curve that lies in no
# class $\Pi_k$. A fourth design has $r = 2$. Its best rule is a constant, and its roof is rounded
# into parabolas, so that the slope is continuous and only the curvature jumps. That roof is twice
# as wide, because with $r = 2$ the grid stops at wider bandwidths.
#
# The fifth design, the *hump*, also has $r = 2$. Everybody's curve is proportional to
# $t^2 (1 - t)^2 (0.5 + t)$, and the noise is a tenth as large. We built it so that the estimator of
# $r$ has a chance to succeed.
#
# Two designs violate one assumption. Write $\mu(t)$ for the mean outcome given the dose.
# Assumption 5(2) says that no person's curve has more total variation than $\mu$, and that is false
# for the line and the curve. Theorem 1(1) is given the true $V$, and does not need the assumption.
# For the other procedures, these two designs test whether the result survives without it.
#
# Each sample is given to seven procedures. None of them has our boundary correction.
#
# | Procedure | Score | Penalty |
# |---|---|---|
# | Theorem 1(1) | Section 3's IPW, known $f$ | Rademacher, known $B$ |
# | Theorem 1(2) | The same | Rademacher, estimated $B$ |
# | Corollary 1 | The same | Holdout, estimated $B$ |
# | Theorem 2 | Double-debiased, estimated $f$ and $m$ | Rademacher, estimated $B$ |
# | Theorem 2, $r$ known | The same | The same, with the true $r$ and an estimated $V$ |
# | control: $h$ fixed | As the first | As the first, at one bandwidth |
# | control: no penalty | As the first | None |
#
# The theorems do not cover the last two. They are *negative controls*, there to show that the tests
# can fail. Theorem 2 uses the nearest-neighbour density and the appendix's partitioned regression,
# whose rates we assume and do not verify. We also repeat three of the procedures with our boundary
# correction, and label those rows *corrected*.

# %%
repetitions = tests.groupby("design").repetition.nunique()
say(f"""At each of {tests.n.nunique()} sample sizes there are {repetitions.max()} replications of
    each design, and {repetitions.min()} of those with r = 2. They have {theorems.DRAWS} Rademacher
    draws a fold, and a search at {theorems.EFFORT:.0%} of the usual effort. The roof is
    {roofs.HEIGHT} high.""")

# %% [markdown]
# ## Prediction 1: regret falls at the stated rate
#
# With $r = 1$, the bound is of order $n^{-1/3}$ when the best rule is in $\Pi_1$. For the curve it
# is $n^{-2/7}$, as notebook 5b's second exercise shows. With $r = 2$ it is $n^{-2/5}$. So on
# logarithmic axes, mean regret should fall with a slope of −0.33, −0.29 or −0.40, or faster.
#
# **It is missed** if the slope is flatter than that by more than two standard errors.

# %% tags=["slide: Does regret fall at the promised rate?"]
run.show(
    theorem_tests.plot_rates(tests),
    alt="Regret mostly falls in step with the predicted slope, but not with a fixed bandwidth.",
)

# %% [markdown] tags=["slide"]
# > **Question.** A theorem bounds regret from above. Does a flat line refute it?

# %%
rates = theorem_tests.slopes(tests, "regret")
theorem_tests.as_table(rates)

# %% [markdown]
# **What to see.** The bars in the figure are two standard errors. The two lines for Theorem 2
# coincide wherever $r$ is estimated correctly.
#
# - With $r = 1$, the paper's procedures meet the rate on the constant, where every assumption
#   holds. On the line and the curve they meet it or miss it narrowly.
# - With $h$ fixed, regret stops falling on the four roofs, so the test can fail. With no penalty,
#   regret is usually higher, but on three designs it still meets the rate, because the grid's
#   smallest bandwidth shrinks with $n$. So meeting the rate is weak evidence.
# - On the hump, the three IPW procedures miss the rate, even with $r$ known. Their regret is tiny
#   from the start, and an upper bound allows it to stay flat for a while. Smoothing barely moves
#   the hump's peak, so a fixed bandwidth does well there.
#
# ### Does the method adapt to the order of smoothness?
#
# Only Theorem 1(1), and Theorem 2 with $r$ known, are told $r$. The others estimate it. Here is the
# percentage of samples in which that estimate is 2, on the two designs where 2 is right.

# %%
smooth = tests[tests.design.isin([findings.ROUNDED, findings.HUMP])]
estimated = smooth[smooth.arm == "Theorem 2"]
100 * (estimated.r_hat == 2).groupby([estimated.design, estimated.n]).mean().unstack()

# %% [markdown]
# And here is mean regret, in thousandths, with $r$ estimated and with $r$ known.

# %%
both = smooth[smooth.arm.isin(["Theorem 2", theorems.KNOWN_R])]
regret = (1000 * both.regret).groupby([both.design, both.arm, both.n])
(regret.mean().map("{:.1f}".format) + regret.sem().map(" ({:.1f})".format)).unstack()

# %% [markdown]
# On the hump the estimator always finds $r = 2$, so the method does exactly as well as if it knew
# $r$. That is adaptation. (Its steep slope there comes from the step from 1,000 to 4,000 people,
# after which regret is tiny.) On the rounded roof the estimate is always 1, because at the
# frequencies that the estimator uses, that curve still looks kinked. The method then tries smaller
# bandwidths than it needs. Its regret first falls and then rises, so Theorem 2 misses the rate
# there, and so does Corollary 1. With $r$ known, regret starts higher and falls faster than
# promised. Knowing $r$ therefore helps only at the largest sample size.

# %% [markdown]
# ## Prediction 2: the criterion does not overstate welfare
#
# Step 1 in notebook 5b says that $\hat Q$ at the chosen $(h, k)$ does not overstate the rule's
# welfare, up to a vanishing remainder.
#
# **It is missed** if overstatement is common and does not fade with $n$. Here is the percentage of
# samples in which $\hat Q > W(\hat\pi)$.

# %%
theorem_tests.shares(tests, "overstated > 0", "n")

# %% [markdown]
# Welfare in sample, with no penalty, fails this test. The Rademacher criterion never overstates.
# The holdout criterion has no margin for the noise of its testing rows, beyond $\tau$, and it
# overstates in about a fifth of samples at every $n$, so by our test it **misses** this prediction.
# That does not refute Corollary 1, whose remainder term allows a small overstatement. Our boundary
# correction makes overstatement rarer.
#
# ## Prediction 3: the oracle inequality
#
# The inequality's constant is far too large to test. So we test a stricter form, which is ours. The
# proof's bound has two terms of the size of $\hat R$, and a remainder. Ours has $\hat R$ once, and
# no remainder:
#
# $$
# W^\star - W(\hat\pi) \le \min_{h,k} \left[ (W^\star - W_k^\star) + \hat R_{h,k} + \tau
# + 2 \times \text{bias term} \right].
# $$
#
# **It is missed** if regret is above the right side in more than a vanishing share of samples. The
# proof then bounds $\hat R_{h,k}$ by a constant times $\sqrt{\text{VC} / (nh)}$. We test that bound
# separately. **It is missed** if the largest $\hat R_{h,k} / \sqrt{\text{VC} / (nh)}$ over the
# $(h, k)$ pairs grows with $n$.

# %%
bounded = tests[tests.arm.isin(theorems.ARMS)].dropna(subset="bound")
growth = theorem_tests.slopes(bounded, "constant", ceiling=0)
constants = bounded.groupby(["arm", "n"], sort=False).constant.agg(["mean", "sem"])
say(f"""Regret is above the right side in {(bounded.regret > bounded.bound).sum()} of
    {len(bounded):,} runs. At the median it is {(bounded.regret / bounded.bound).median():.0%} of
    it, so the inequality has much room, and passing is weak evidence. The bound on the Rademacher
    term is **missed in {(growth.verdict == theorem_tests.MISSED).sum()} of {len(growth)}** pairs of
    procedure and design. The ratio, shown below, grows slowly, like n to a power of at most
    {growth.slope.max():.2f}. It may converge, or it may grow like the square root of log(1/h).
    Three sample sizes cannot distinguish the two.""")
(constants["mean"].map("{:.2f}".format) + constants["sem"].map(" ({:.2f})".format)).unstack()

# %% [markdown]
# ## Prediction 4: the bias term covers the bias
#
# At every bandwidth, the bias term should be at least the largest bias that any rule has, which we
# compute exactly.
#
# **It is missed** in a sample if it falls short at any bandwidth. Here is the percentage of samples
# in which it holds at all of them. Theorem 2 has no row, because its score's bias also depends on
# each sample's estimated nuisances.

# %%
weighted = tests.dropna(subset="bias_cover")
theorem_tests.shares(weighted, "bias_cover >= 1", "design")

# %% [markdown]
# The bound covers the bias when $V$ is known, and in the three designs in which everybody has the
# same curve. On the line and the curve, people's curves peak at different doses, so $\mu$ is
# smoother than any one of them. There **the paper's bound, as we read it in notebook 3,
# seldom covers the bias**. Our boundary correction enlarges the bound, and so covers more often,
# although it was not designed for this problem.
#
# Two things were arranged so that the bound could hold.
#
# - **The roofs are zero at both ends.** The lemma's proof transforms each curve over the whole real
#   line, where it is zero outside the range. Any other curve has a jump there. Take a constant
#   outcome $c$: its variation on the range is zero, and so is $B(h)$. Yet at an end half the kernel
#   lies outside the range, and IPW expects about $c/2$. That is boundary bias, and the library
#   [adds a term](../docs/method.md#the-bias-at-the-ends) for this.
# - **$V$ is the variation of the $r$-th derivative.** The paper defines it as that of the curve
#   itself, which for a roof is twice its height.

# %%
bias = roofs.ROOFS["constant"].worst_bias(0.1)
printed, derivative = (BiasBound(1, V)(0.1) / bias for V in (2 * roofs.HEIGHT, roofs.VARIATION))
say(f"""On the first design at h = 0.1, the bound is {printed:.2f} times the true bias if V is
    the curve's total variation, as the paper prints it. It is {derivative:.2f} times the true bias
    if V is the total variation of the derivative. The paper's estimator of V uses neither
    definition, so it is unaffected.""")

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - The guarantee has a cost. The Rademacher term is an upper bound on overfitting, so the penalty
#   often keeps too simple a rule. Cross-validation has no such guarantee here, but chooses better.
# - The estimator of $r$ works when the smoothness is visible above the noise. The estimated bias
#   bound is too small when people's best doses differ.
# - State beforehand what would contradict a prediction, and include a case that should fail.
# - The Rademacher criterion never overstates welfare here. The holdout criterion does so in about a
#   fifth of the samples.
# - With $r = 1$, regret falls at the promised rate in most tests. With $r = 2$, it does so in 3 of
#   the 8 tests of the paper's four procedures.
# - The Rademacher term shrinks a little more slowly than its bound.
# - With a good outcome model, the plug-in rule is a strong baseline. The doubly robust score
#   protects against a bad one.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Morris, White and Crowther (2019)](../docs/references.md#morris-white-and-crowther-2019) show how to plan a simulation study,
#   and how to give each figure its Monte Carlo error.
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) have the Rademacher and holdout
#   penalties for a binary treatment, where there is no bandwidth to choose.
# - [Arlot and Celisse (2010)](../docs/references.md#arlot-and-celisse-2010) survey what is known of cross-validation as a
#   way to choose a model.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Regret varies from sample to sample with a standard deviation of half its
# mean. You measure its mean at $n$ and at $16 n$, from $N$ replications each. What is the standard
# error of the slope on logarithmic axes? How large must $N$ be to tell −1/3 from −1/4 at two
# standard errors?
#
# <details><summary>Solution</summary>
#
# Each logarithm has the error $0.5 / \sqrt{N}$, so the slope has $0.5 \sqrt{2 / N} / \log 16$.
# Setting twice that to 1/12 gives $N$ of about 38.
#
# ```python
# N = round(2 * (24 * 0.5 / np.log(16)) ** 2 + 0.5)
# regret = np.random.default_rng(seed).gamma(4, 1 / 4, (2, 10_000, N)).mean(axis=2)
# error = np.std(np.log(regret[1] / regret[0]) / np.log(16))
# print(f"N = {N}: twice the simulated standard error is {2 * error:.3f}")
# assert abs(2 * error - 1 / 12) < 0.003
# ```
#
# </details>
#
# **2. Break an assumption.** The line and the curve break Assumption 5: people's own curves are
# rougher than $\mu$. The column `bias_cover` of `tests` holds the bias term divided by the largest
# bias, at the bandwidth where that is least. How much margin does each design leave? Do more people
# bring it back?
#
# <details><summary>Solution</summary>
#
# ```python
# estimated = tests[tests.arm == "Theorem 1(2)"]
# cover = estimated.groupby(["design", "n"]).bias_cover.agg(["mean", "sem"])
# print(cover.round(2))
# assert cover["mean"][["line", "curve"]].max() < 1 < cover["mean"]["constant"].min()
# ```
#
# Where everybody has the same curve, the margin is wide. On the line and the curve the bound is too
# small at every $n$. Their peaks average out of $\mu$, as in notebook 3's second exercise, and more
# people only estimate that same $\mu$ better.
#
# </details>
#
# **3. The ends of the range.** Near an end of the range, part of the kernel lies outside it.
# Renormalising divides the kernel by its mass inside the range. In the table `middle`, the column
# `rademacher` holds the regret of the rule that the Rademacher penalty chooses. The column
# `renormalised` holds the regret at the same $(h, k)$, with a renormalised kernel. Does
# renormalising help under each outcome model? Give your answer a standard error.
#
# <details><summary>Solution</summary>
#
# ```python
# change = 1000 * (middle.renormalised - middle.rademacher)
# paired = change.groupby(middle.model).agg(["mean", "sem"])
# print(paired.round(1))
# assert paired["mean"]["wrong"] < 0 < paired["mean"]["right"]
# assert list((paired["mean"].abs() > 2 * paired["sem"])[["right", "wrong"]]) == [True, False]
# ```
#
# Pairing the two on the same samples makes the error small. Renormalising removes a boundary bias
# and adds noise. It hurts under the right and the default models. Under the wrong model it may
# help, but that estimate is within two standard errors of zero.
#
# </details>
#
# Next: [untidy data](09b_untidy.ipynb).
