# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7b. How much of the finding is ours?
#
# **Paper:** Section 6. The checks here are this project's.
#
# **Goals.** Afterwards you can
#
# - value rules from different computations with one estimator, on held-out people;
# - split a gain into the cost saved and the effect on earnings, and check it with other estimators;
# - read a specification curve and a placebo;
# - say how strong hidden confounding must be to reverse a ranking.
#
# **Prerequisites.** Notebooks [1](01_data_preparation.ipynb), [2](02_nuisance_fitting.ipynb),
# [5](05_penalties.ipynb) and [6](06_published_computation.ipynb).
#
# Notebook 5 ran the stated method once, under our reading of all that the paper leaves open.
# Another replicator would have read some of it differently. Would they have found the same rule?

# %% tags=["parameters"]
quick = False
seed = 0  # of the folds for the main gains; it also picks the stored rows that are run again
rerun = 2  # how many stored rows to run again
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

from cpl_lib.app import Run, say
from cpl_lib.replication import CommonScore, headline, robustness, specifications
from cpl_lib.support import stored

run = Run(quick, n_jobs)

# %% [markdown]
# ## One estimator for every rule
#
# The published computation and the stated method maximise different objectives, so their values
# cannot be compared. We therefore value every rule in one way: on the paper's sample, and net of
# the paper's cost of 200 dollars a week. A rule is never valued on the people who chose it. We
# split the sample into three folds, learn the rule on two, and let it assign doses in the third.
#
# The estimator is the doubly robust kernel estimator of [Colangelo and Lee
# (2025)](../docs/references.md#colangelo-and-lee-2025). If the rule gives person $i$ the dose $t$, and $Y_i$ is earnings
# before any cost, that person's score is
#
# $$
# \psi_i(t) = \hat m(t, X_i) + \frac{K\big((T_i - t) / h\big)}{h \, \hat f(t \mid X_i)}
# \big(Y_i - \hat m(t, X_i)\big) - 200 \, t.
# $$
#
# The rule's welfare is the mean of the scores. Unlike in notebook 2, $K$ is the Epanechnikov
# kernel, the density is taken at the rule's dose $t$, and the known cost is not smoothed.
#
# - The outcome model $\hat m$ is the paper's linear regression.
# - For the density we fit a random forest of $T$ on $X$. Then $\hat f(t \mid x)$ is the mean of
#   $K((T_j - t)/h)/h$ over the training rows $j$ that share a leaf with $x$, with the same lower
#   limit as in notebook 2. At one week, half of the kernel lies outside the data. But $\hat f$
#   loses the same half, so the weights still average about one.
# - Both models are cross-fitted on five folds.
# - The bandwidth is $h = c \, \text{sd}(T) \, n^{-1/5}$. We start with $c = 2$, which is 3.5 weeks.
#   It is unrelated to the bandwidth with which a rule was learned.
#
# The first table values some simple rules. The *status quo* is the training that people actually
# took, and a rule's *gain* is its welfare minus that of the status quo. Amounts are in dollars a
# person. The 95% intervals in brackets take the rules as given, and assume unconfoundedness.
# The *best constant* gives each of the five folds the one dose that scores highest in the others.

# %%
raw = run.jtpa()
score = CommonScore.of(raw, workers=run.workers)  # seed 0, as in the stored specifications
references = score.references()
robustness.readable(references)

# %% tags=["slide: Every rule valued by one estimator"]
run.show(
    robustness.plot_welfare(score.curve(), references),
    "figure_welfare",
    alt="Net earnings for each length of training, with the published rule and the status quo.",
)

# %% [markdown] tags=["slide"]
# > **Question.** What would this curve look like if training did nothing?

# %% [markdown]
# **What to see.** The curve slopes down even if training does nothing, because each week is charged
# its cost. The band is wider at the long doses, which few people had.
#
# ## The main gains
#
# A cross-fitted estimate depends on the random split into folds. So we repeat it on five splits
# $s$, take the median, and widen the interval by the variation between splits, as [Chernozhukov and
# others (2018)](../docs/references.md#chernozhukov-and-others-2018) recommend:
#
# $$
# \tilde\theta = \operatorname{median}_s \hat\theta_s, \qquad
# \tilde\sigma^2 = \operatorname{median}_s \big[\hat\sigma_s^2
# + (\hat\theta_s - \tilde\theta)^2\big].
# $$
#
# Each gain has two parts. The *cost saved* is the price of the weeks that the rule does not give,
# and needs no estimate. Only the *effect on earnings* is estimated.

# %%
splits = headline.SEEDS if run.gives_verdicts else 1
estimates = headline.run(raw, run.workers, seed, splits)
run.save(estimates, "headline.csv")
main = headline.pooled(estimates)
headline.readable(main)

# %% [markdown]
# **What to see.** Most of the gain from one week is the cost saved. The published rule gives about
# eleven weeks on average, as the status quo does, and its gain is not distinguishable from zero.
# One week beats eleven, but again mainly by saving the cost.
#
# ## Does the estimator matter?
#
# The next table estimates the first of those gains, one week over the status quo, in other ways.
# Its first five rows regress earnings on a function of weeks and on the paper's covariates, by
# least squares with robust standard errors. The step function may jump after 2, 4, 8 and 16 weeks.
# The next three rows are the doubly robust estimator at three bandwidths.
#
# The last row changes the outcome instead of the estimator. People may earn less while they are in
# training, which is called *lock-in*. That row removes the largest lock-in that
# [notebook 1](01_data_preparation.ipynb) found possible, and uses $c = 2$.

# %%
by_estimator = headline.by_version(estimates)
headline.readable(by_estimator)

# %% [markdown]
# **What to see.** The cost saved is the same in every row. The effect on recorded earnings is
# positive under every estimator, but it is imprecise: the largest estimate is about three times the
# smallest, and some intervals contain zero. With lock-in removed, the effect on earnings is close
# to zero. (At seed 0, two rows have the same estimate by chance.)
#
# A larger bandwidth gives a narrower interval, but also a larger bias, which the interval ignores.
# One week is the end of the range, so the kernel can average only over longer courses. The next
# table gives their weighted mean. The estimator in effect measures earnings at that dose, so if
# earnings fall with the dose, it understates the effect of one week.

# %%
centres = pd.Series({c: score.with_bandwidth(c).kernel_centre(1) for c in (1, 2, 4)}).round(1)
centres.rename_axis("c").to_frame("mean weeks under the kernel")

# %% [markdown]
# ## The specifications
#
# A *specification* is one complete set of the choices that a replicator has to make. Under each of
# the two penalties, we ran:
#
# - every combination of the **unit of $h$** (a share of the dose's range, or weeks as in the
#   authors' code), the **cost** (200, 100 or 0 dollars a week), and the **estimator**
#   (double-debiased or IPW);
# - one change at a time: IPW without centring the outcome; three other kernels; a kernel
#   renormalised at the ends of the range; three other sets of nuisance models; three other sample
#   cuts; four other seeds; and our boundary correction, which we also tried with IPW;
# - other **readings of the data**: counting only academic and vocational training; adding the
#   randomised offer as a covariate; dropping the experiment's control group; and removing lock-in.
#   These change the people or the variables, so each such rule is valued on its own data;
# - placebos, in which earnings are shuffled among people.
#
# We fixed the list before running it, though we had tried a few of its variations once. We added
# the readings of the data afterwards, when notebook 1's regressions were known. The rows with our
# boundary correction were also added later.
#
# Every Rademacher penalty here has 20 draws a fold, and not the paper's 100. The runs with $h$ in
# weeks differ from the paper's method in four more ways:
#
# - The grid runs from 0.1 to 0.68 weeks.
# - We drop the restriction $\text{VC} \le n h^2$. In it, the library measures $h$ as a share of the
#   range, and so it would exclude all of these bandwidths.
# - We set $\tau$ to zero. Elsewhere we multiply $\tau$ by sd($Y$) to put it in dollars. As the
#   paper prints it, it is under one dollar here.
# - The search has a quarter of its usual effort.
#
# The whole list is slow, so its results are **stored** in `data/specifications.csv`, and
# `./run_all.sh --from-scratch` regenerates them. The next cell checks the file against its recorded
# checksum, and runs a few of its rows again.

# %%
if run.gives_verdicts:
    table = stored.read(specifications.RESULTS)
    check = specifications.rerun_some(table, rerun, raw, run.workers, seed, score)
    agree = np.isclose(check["stored"], check["run now"], rtol=1e-4).all(axis=1)
    words = f"Of {len(table)} stored rows, {len(check)} were run again, and {agree.sum()} agree."
else:
    table = specifications.run(specifications.FEW, raw, score, run.workers, **specifications.SMALL)
    words = "**This run has only a few small specifications, and the text may not describe them.**"
run.save(pd.concat([table, references.round(3)]), "specifications.csv")
say(words)

# %% tags=["slide: A specification curve"]
run.show(
    robustness.plot_specifications(table, references),
    "figure_specifications",
    alt="Each specification's mean dose and held-out gain, over a grid that marks its choices.",
)

# %% [markdown] tags=["slide"]
# > **Question.** Which choices move the answer? Could you have known beforehand?

# %% [markdown]
# **What to see.** This is a *specification curve*. Each column is one run, and the squares below it
# say how that run differs from our baseline. The runs are sorted by their mean dose, so the choices
# that matter are those whose squares gather on the right.
#
# The two upper panels describe different rules. The mean dose is that of the rule learned on all
# the rows. The gain is that of the three rules learned on two folds each, which can differ from it.
#
# Not every run is the paper's method, so we count four groups separately. We formed these groups
# after seeing the results.
#
# - **The method as stated** is the double-debiased estimator with a kernel of infinite order, and
#   with every term of the penalty.
# - **IPW** is in the paper, but only for a known density. Here the density has to be estimated.
# - **A part switched off or added** covers $h$ in weeks, the second-order kernels, the renormalised
#   kernel and our boundary correction. An IPW run with such a change is counted here.
# - **The extension** uses this package's own automatically chosen nuisance models.
#
# In the table, `shortest` counts the runs whose mean dose is under 1.5 weeks, and
# `shortest_held_out` does so for the rules learned on two folds. `most_weeks` is the largest mean
# dose. The columns `better` and `worse` count the runs that differ from one week for everybody at
# the 5% level, on held-out people.

# %%
by_scope = robustness.counts_by_scope(table)
by_scope.round(1)

# %% [markdown]
# These counts describe our list, and are not probabilities. A rule that was learned at a lower cost
# is still charged 200 dollars a week when we value it, which counts against it. Here are the same
# runs in smaller groups.

# %%
real = table.query("kind == 'specification'")
robustness.summary(real)

# %% [markdown]
# ## The placebo
#
# Shuffling earnings cuts every link between training and earnings. If the method then gives the
# same answer, that answer is no evidence of such a link.

# %% tags=["slide: A placebo: shuffle the earnings"]
run.show(
    robustness.plot_placebos(table),
    alt="Mean doses with real and with shuffled earnings, with and without the cost.",
)

# %% [markdown] tags=["slide"]
# > **Question.** The placebo gives the same rule. Is the method wrong?

# %%
counts = robustness.counts(table)
say(f"""**What to see.** With the paper's cost, {counts["shortest_placebos"]} of
    {counts["placebos_at_cost"]} placebos also give under one and a half weeks. That is correct:
    if training has no effect and costs money, the shortest course is optimal. So "one week" does
    not show that training lowers earnings.""")

# %% [markdown]
# A placebo also tests the estimator of the gain. We value each placebo's rules on held-out people,
# with the same shuffled earnings. The dose has no effect on those earnings, so the true gain is
# exactly the cost saved.

# %%
placebos = table.query("kind == 'placebo'")
error = placebos.gain - placebos.cost_saved
held = placebos.cost_saved.between(placebos.gain_low, placebos.gain_high)
too_low = (placebos.gain_high < placebos.cost_saved).sum()
say(f"""The estimate minus the true gain ranges from {error.min():,.0f} to {error.max():,.0f}
    dollars. The interval contains the truth in {held.sum()} of {len(held)} runs, and lies below it
    in {too_low}. The runs are not independent, because they use only {counts["shuffles"]}
    permutations of earnings.""")

# %% [markdown]
# Each fold's rule is learned on the other folds, so the folds' estimates are dependent. The
# intervals ignore this, and may be too narrow. So some of the runs that we counted as
# significantly worse than one week may not be.
#
# ## Hidden confounding
#
# People chose when to stop, and some will have stopped because they found work. How strong must
# such a confounder be, for eleven weeks to beat one? A *sensitivity analysis* answers that.
#
# Let $\alpha_i$ be the weight on person $i$'s residual in $\psi_i(1)$, minus that in $\psi_i(11)$.
# Two numbers describe the confounder's strength.
#
# - It would explain a share $a$ of the variance of earnings that $X$ leaves unexplained.
# - Let $\tilde\alpha$ be the weights if the density also conditioned on the confounder. Then
#   $b = 1 - \mathbb{E}[\alpha^2] / \mathbb{E}[\tilde\alpha^2]$ measures how well it predicts who
#   gets these two doses.
#
# [Chernozhukov and others](../docs/references.md#chernozhukov-and-others-2022) show that the bias in the estimated gap between
# the two doses satisfies
#
# $$
# |\text{bias}| \le S \sqrt{\frac{a \, b}{1 - b}}, \qquad
# S = \sqrt{\mathbb{E}[(Y - m)^2] \, \mathbb{E}[\alpha^2]}.
# $$
#
# This generalises the formula for omitted-variable bias beyond linear models, and $S$ can be
# estimated. The common value $a = b$ at which the bias could equal the gap is the
# *robustness value*.

# %%
found, margin = score.contrast(1, 11)  # found.scale is S
np.testing.assert_allclose(found.scale * np.sqrt(0.02 * 0.03 / 0.97), found.bias(0.02, 0.03))
run.show(
    robustness.plot_sensitivity(found),
    alt="The gap that remains under each strength of confounding, with the line where it is zero.",
)

# %%
scores = score.evaluation_score.scores
blurred = f"With a = b = {found.strength(margin / found.se):.1%}, the interval could contain zero."
if abs(found.gap) < margin:
    blurred = "The interval contains zero even with no confounder."
explained = 1 - np.mean(scores.residuals**2) / scores.y.var()
say(f"""**What to see.** In this split, one week leads eleven by {found.gap:,.0f} dollars. Beyond
    the black line, the ranking could reverse. A confounder with a = b = {found.strength():.1%}
    could erase the gap (the dot). {blurred} For comparison, the dose and all the covariates explain
    {explained:.0%} of the variance in net earnings. Put another way, the gap vanishes if people who
    left after one week would, at any dose, earn {abs(found.gap):,.0f} dollars more than people with
    the same covariates who stayed for eleven. That is
    {abs(found.gap) / scores.residuals.std():.2f} standard deviations of unexplained earnings.""")

# %% [markdown]
# ## What survives
#
# - **"One week for everybody" has limits.** It holds in most runs of the method as stated, but not
#   with IPW or with $h$ in weeks. The holdout penalty is the less stable: another seed, another
#   outcome model, a zero cost, or learning on only two folds can each move its rule. When the
#   shortest courses are cut from the sample, the rule moves to the new shortest. So "one week"
#   really means "the shortest course in the sample". Most placebos with the paper's cost also
#   choose that course.
# - **The rules with the longest doses do worse on held-out people.** With $h$ in weeks, only a
#   handful of people lie within a bandwidth of any dose, and the rule fits their sampling error.
#   IPW is [biased at the ends of the range](../docs/method.md#the-bias-at-the-ends), which can push
#   its rule inward.
# - **What survives** is that these data show no gain from longer or tailored training that repays
#   its cost within 30 months. Few people trained for just a week, so the data cannot show that one
#   week is best. Nor do they show that training lowers later earnings: lock-in could explain that.
# - **That is not advice.** It assumes unconfoundedness, and a confounder of modest strength could
#   reverse it. Leaving a course because one has found work is just such a confounder.
#
# ## Every specification
#
# Bandwidths are in weeks. *Share at end* is the share of people whose dose is within 1% of an end
# of that sample's range. The first four columns describe the rule learned on all the rows. For a
# placebo, *cost saved* is the true gain. The file `results/specifications.csv` has more.

# %%
robustness.readable(table)

# %%
kernels = centres.to_frame("mean weeks under the kernel")
kernels["bandwidth (weeks)"] = [score.with_bandwidth(c).bandwidth for c in kernels.index]
run.save(kernels, "kernel_centres.csv", index=True)
run.save_values({"robustness value": found.strength()}, "sensitivity.csv")

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - Compare rules with one estimator, and on people who did not choose them.
# - Say how much of a gain is arithmetic, and how much the rest moves with the estimator.
# - Fix the list of specifications first, and show all of it.
# - If shuffled data give the same result, that result is no evidence of an effect.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Simonsohn, Simmons and Nelson (2020)](../docs/references.md#simonsohn-simmons-and-nelson-2020) propose the specification curve.
#   They also test the whole curve against shuffled data, which goes further than our placebos.
# - [Cinelli and Hazlett (2020)](../docs/references.md#cinelli-and-hazlett-2020) define the robustness value for a linear
#   regression. Read it before the general bound that is used above.
# - [Chernozhukov and others (2018)](../docs/references.md#chernozhukov-and-others-2018) explain cross-fitting, and why to repeat
#   it over several splits and take the median.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Set $a = b$ in the bound, and let $q$ be the gap divided by $S$.
# Solve for the share $a$ at which the bias could equal the gap.
#
# <details><summary>Solution</summary>
#
# It solves $a^2 / (1 - a) = q^2$, so $a = (\sqrt{q^4 + 4 q^2} - q^2) / 2$. For a small $q$ that is
# about $q$.
#
# ```python
# q = abs(found.gap) / found.scale
# a = (np.sqrt(q**4 + 4 * q**2) - q**2) / 2
# print(f"q = {q:.1%}, and a = {a:.1%}")
# assert np.isclose(found.bias(a, a), abs(found.gap))
# ```
#
# </details>
#
# **2. Break an assumption.** Plant a confounder. Suppose that a fifth of those who trained for
# under three weeks left for a job that added 10,000 dollars, and would have found it anyway. Take
# that money away from them, and value one week against eleven again.
#
# <details><summary>Solution</summary>
#
# ```python
# rows = score.data
# lucky = (rows.weeks < 3) & (rows.weeks.rank(method="first") % 5 == 0)
# adjusted = CommonScore.of(rows.assign(earnings=rows.earnings - 10_000 * lucky))
# again, _ = adjusted.contrast(1, 11)
# print(f"{found.gap:,.0f} dollars before, {again.gap:,.0f} after")
# assert 1000 < found.gap - again.gap < 3000
# ```
#
# The gap falls by about a fifth of 10,000. Nothing in the data can say whether this story is true.
#
# </details>
#
# **3. The bandwidth.** `headline.plain(score, c)` values one week with the bandwidth
# $c \, \text{sd}(T) \, n^{-1/5}$. Try $c = 1$, 4 and 16. What happens to the interval? Is the
# largest bandwidth the best?
#
# <details><summary>Solution</summary>
#
# ```python
# margins = []
# for factor in (1, 4, 16):
#     row = headline.plain(score, factor).iloc[0]
#     margins.append(row.margin)
#     print(f"{factor}: {row.gain:,.0f} ± {row.margin:,.0f} dollars")
# assert margins[0] > 1.3 * margins[1] > 1.3**2 * margins[2]
# ```
#
# A larger bandwidth uses more people, and so narrows the interval. But those people trained for
# longer. If the outcome model has the wrong shape, the estimate is then biased, and the interval
# does not show it.
#
# </details>
#
# Next: [other classes of rules](08_policy_classes.ipynb).
