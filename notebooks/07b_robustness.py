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
# **Paper:** Section 6. The checks in this notebook are this project's, and are not in the paper.
#
# **Goals.** Afterwards you can
#
# - value rules from different computations with one estimator, on held-out people;
# - split a gain into the cost saved and the effect on earnings, and check it with other estimators;
# - explain the width of a confidence interval, and say which errors it leaves out;
# - read a specification curve and a placebo test;
# - say how strong hidden confounding must be to reverse a ranking.
#
# **Prerequisites.** Notebooks [1](01_data_preparation.ipynb), [2](02_nuisance_fitting.ipynb),
# [5](05_penalties.ipynb) and [6](06_published_computation.ipynb).
#
# We now have two answers for the JTPA job-training data. The authors' code (the *published
# computation* of notebook 6) gives about eleven weeks of training on average. The procedure in the
# paper's text (the *stated method* of notebook 5) gives everybody one week. But the text leaves
# some choices open, and another replicator would have made some of them differently. This notebook
# asks how much one week would gain, and whether that other replicator would have found the same
# rule.

# %% tags=["parameters"]
quick = False
seed = 0  # of the folds for the main gains; it also picks the stored rows that are run again
rerun = 2  # how many stored rows to run again
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run
from cpl_lib.replication import CommonScore, headline, jtpa, robustness, specifications
from cpl_lib.support import stored

run = Run(quick, n_jobs)

# %% [markdown] tags=["slide: How we compare rules"]
# ## One estimator for every rule
#
# - A *rule* gives each person a *dose*: here, weeks of training.
# - Its *welfare* is mean earnings over 30 months, minus 200 dollars for each week of training.
# - Its *gain* is its welfare minus that of the *status quo*, the training that people actually
#   took.
# - We compare the *published rule*, from the authors' code, with *constant* rules, which give
#   everybody the same dose. The *best constant* has the highest estimated welfare.
#
# We value every rule with one estimator, and only on *held-out* people, who were not used to learn
# that rule.

# %% [markdown]
# We need one estimator because the published computation and the stated method maximise different
# objectives, whose values cannot be compared. We need held-out people because a rule's estimated
# welfare is too high in the sample that chose it. So we split the paper's sample into three folds,
# learn the rule on two of them, let it assign doses in the third, and repeat for each fold.
#
# We use the doubly robust kernel estimator of [Colangelo and Lee
# (2025)](../docs/references.md#colangelo-and-lee-2025). Person $i$ has covariates $X_i$, trained
# for $T_i$ weeks, and earned $Y_i$ before any cost. If a rule gives that person the dose $t$, their
# *score* is
#
# $$
# \begin{aligned}
# \psi_i(t) = {} & \hat m(t, X_i) - 200 \, t \\
# & + w_i(t) \big(Y_i - \hat m(t, X_i)\big),
# \end{aligned}
# $$
#
# where the weight on the residual is
#
# $$
# w_i(t) = \frac{K\big((T_i - t) / h\big)}{h \, \hat f(t \mid X_i)}.
# $$
#
# The rule's estimated welfare is the mean of the $n$ scores. The ingredients are these.
#
# - **The kernel** $K$ is Epanechnikov's: $K(u) = 0.75 (1 - u^2)$ for $|u| \le 1$, and zero
#   elsewhere.
# - **The bandwidth** is $h = c \, \text{sd}(T) \, n^{-1/5}$, for a constant $c$. Our main choice is
#   $c = 2$, which gives 3.5 weeks. It is unrelated to the bandwidth with which a rule was learned.
# - **The outcome model** $\hat m$ is the paper's linear regression of earnings on the dose and the
#   covariates.
# - **The density of the dose** $\hat f$ comes from a random forest of $T$ on $X$. In each tree we
#   average $K((T_j - t)/h)/h$ over the people $j$ in the same leaf as $x$, and $\hat f(t \mid x)$
#   is the mean over the trees. As in notebook 2, very small densities are raised to a lower limit.
#
# Both models are cross-fitted: each person's $\hat m$ and $\hat f$ are fitted on other people. This
# uses five folds, which are separate from the three on which rules are learned. One week is the
# shortest course in the sample, so at $t = 1$ half of the kernel covers doses that nobody had. But
# $\hat f$ is computed with the same kernel and loses the same half, so the weights still average
# about one.
#
# The paper's score, in notebook 2, differs in three ways. It has another kernel, it takes the
# density at the observed dose $T_i$ instead of at $t$, and it subtracts the cost from earnings
# before smoothing.
#
# The first table values five simple rules. Amounts are in dollars a person. The 95% intervals in
# brackets take the rules as given, and assume unconfoundedness.

# %%
raw = run.jtpa()
score = CommonScore.of(raw, workers=run.workers)  # seed 0, as in the stored specifications
references = score.references()
robustness.readable(references)[["mean weeks", "welfare", "gain"]]

# %% [markdown]
# One week for everybody has the highest welfare of these rules. The published rule does about as
# well as eleven weeks for everybody, and the intervals for both of their gains contain zero. The
# figure shows the welfare of every constant rule. (The markers near eleven weeks are moved slightly
# apart.)

# %% tags=["slide: Every rule valued by one estimator"]
welfare_curve = score.curve()
run.show(
    robustness.plot_welfare(welfare_curve, references),
    "figure_welfare",
    alt="Net earnings for each length of training, with the published rule and the status quo.",
)

# %% [markdown] tags=["slide"]
# > **Question.** What would this curve look like if training did nothing?

# %% [markdown]
# **What to see.** Estimated welfare is highest at one week, and is far lower for long courses. The
# curve would slope down even if training had no effect, because each week costs 200 dollars. The
# band is widest at the long doses, which few people had.
#
# ### Can the best constant do worse than another constant?
#
# In the table, the best constant has exactly the same gain as one week for everybody. That is not
# automatic, because the best constant is itself learned from the data, and so it too is valued on
# held-out people. Each of the estimator's five folds gets the dose, among the 41 on the curve, that
# has the highest mean score in the *other* four folds. Here is the dose that each fold gets, by
# hand and from the library. The last column repeats the choice with a bandwidth that is
# deliberately too small, $c = 0.5$. In the code, `score.unit(weeks)` rescales a dose to run from 0
# to 1, and `estimator.at` returns each person's score at that dose.

# %%
fold = score.evaluation_score.scores.fold  # each person's fold, from 0 to 4


def best_dose_for_each_fold(score):
    """The weeks that have the highest mean score outside each fold."""
    estimator = score.evaluation_score
    psi = pd.DataFrame({weeks: estimator.at(score.unit(weeks)) for weeks in welfare_curve.dose})
    return np.array([psi[fold != each].mean().idxmax() for each in range(5)])


noisy_score = score.with_bandwidth(0.5)
dose_scale = score.evaluation_score.scores.scales.treatment  # converts [0, 1] to weeks
library_weeks = pd.Series(dose_scale.from_unit(score.constant))
fold_doses = pd.DataFrame(
    {
        "by hand, c = 2": best_dose_for_each_fold(score),
        "library, c = 2": library_weeks.groupby(fold).first(),
        "by hand, c = 0.5": best_dose_for_each_fold(noisy_score),
    }
)
fold_doses.rename_axis("fold").round(1)

# %% [markdown]
# At $c = 2$ all five folds get one week. The best constant is then the same rule as one week for
# everybody, and so the two gains are equal. At $c = 0.5$, four folds get over 30 weeks. The next
# table gives the gains, in dollars, at that small bandwidth.

# %%
noisy_weeks = fold_doses["by hand, c = 0.5"].to_numpy()[fold]  # a dose for each person
noisy_gains = pd.Series(
    {
        "best constant": noisy_score.value(noisy_weeks)["gain"],
        "1 week for everybody": noisy_score.value(1.0)["gain"],
    }
)
noisy_gains.map("{:,.0f}".format).to_frame("gain, c = 0.5")

# %% [markdown]
# Now the best constant does far worse than one week. Few people had long courses, so with a small
# bandwidth the estimated curve is very noisy there, and its highest point is a peak of sampling
# error. Here the peak comes from people in fold 3: the other four folds all get the long dose
# because of them, and do badly with it. So "best" means best in the other folds, and it carries no
# guarantee on held-out people.
#
# ## The main gains
#
# A cross-fitted estimate depends on the random split into folds. So we repeat the estimation on
# five splits, as [Chernozhukov and others
# (2018)](../docs/references.md#chernozhukov-and-others-2018) recommend. Let $\hat\theta_s$ be the
# estimated gain from split $s$, and $\hat\sigma_s$ its standard error. We report the median
# $\tilde\theta$, with a standard error $\tilde\sigma$ that includes the variation between splits:
#
# $$
# \begin{aligned}
# \tilde\theta &= \operatorname{median}_s \hat\theta_s, \\
# \tilde\sigma^2 &= \operatorname{median}_s \big[\hat\sigma_s^2
# + (\hat\theta_s - \tilde\theta)^2\big].
# \end{aligned}
# $$
#
# The first table used only one split, so its numbers differ a little from those below.

# %% [markdown] tags=["slide: Most of the gain is the cost saved"]
# A gain has two parts, both in dollars a person. The *cost saved* is 200 dollars for each week of
# training that the rule does not give, and is known exactly. Only the *effect on earnings* has to
# be estimated.

# %% tags=["slide"]
splits = headline.SEEDS if run.gives_verdicts else 1  # five; one in a quick or stand-in run
estimates = headline.run(raw, run.workers, seed, splits)
run.save(estimates, "headline.csv")
main_gains = headline.pooled(estimates)
headline.readable(main_gains)

# %% [markdown] tags=["slide"]
# > **Question.** Which of these gains would remain if training were free?

# %% [markdown]
# **What to see.** One week for everybody gains about 3,200 dollars a person, and about 2,000 of
# those are the cost saved. The published rule gives about eleven weeks on average, as the status
# quo does, so it saves almost nothing, and the interval for its gain contains zero. One week also
# beats eleven weeks, but again mainly by saving the cost: the interval for that effect on earnings
# contains zero.
#
# ## Does the estimator matter?
#
# The next table estimates the first of those gains, one week relative to the status quo, in other
# ways.
#
# - The first five rows regress earnings on a function of weeks and on the paper's covariates, by
#   least squares with robust standard errors. The step function may jump after 2, 4, 8 and 16
#   weeks.
# - The next three rows are the doubly robust estimator at three bandwidths.
# - The last row changes the outcome instead of the estimator, and uses $c = 2$. People may earn
#   less while they are in training, which is called *lock-in*. This row removes the largest lock-in
#   that [notebook 1](01_data_preparation.ipynb) considers. It supposes that people earn nothing
#   during their $T$ weeks of training, and so multiplies their earnings over 130 weeks by
#   $130 / (130 - T)$.

# %%
by_estimator = headline.by_version(estimates)
headline.readable(by_estimator)

# %% [markdown]
# **What to see.** The cost saved is the same in every row. The effect on recorded earnings is
# positive under all eight estimators, but it is imprecise: the largest estimate is about three
# times the smallest, and two of the intervals contain zero. With lock-in removed, the effect on
# earnings is close to zero. (At seed 0, the linear row and the row for $c = 2$ have the same
# estimate by chance.)
#
# Among the doubly robust rows, a larger bandwidth gives a narrower interval. It can also give a
# larger bias, which the interval ignores. One week is the end of the range, so the kernel can
# average only over longer courses. The next table gives the mean of the observed doses $T_i$ under
# the weights $w_i(1)$.

# %%
kernel_centres = pd.DataFrame(index=[1, 2, 4])  # the values of c
for c in kernel_centres.index:
    score_at_c = score.with_bandwidth(c)
    kernel_centres.loc[c, "mean weeks under the kernel"] = round(score_at_c.kernel_centre(1), 1)
    kernel_centres.loc[c, "bandwidth (weeks)"] = score_at_c.bandwidth
run.save(kernel_centres, "kernel_centres.csv", index=True)
kernel_centres.rename_axis("c").round(1)

# %% [markdown]
# At $c = 2$, the estimate for "one week" in effect measures earnings after a course of about two
# weeks, and at $c = 4$ after about three. If earnings fall with the dose, these estimates
# understate the effect of one week. That fits the table of estimators, in which the estimated
# effect falls as $c$ grows.
#
# ## Why is the interval so wide?
#
# The interval for the gain from one week is about ±1,000 dollars. A natural guess is that few
# people had such short courses. Let us count them.

# %%
observed_weeks = score.data.weeks
people = pd.Series(
    {
        "whole sample": len(observed_weeks),
        "exactly 1 week": (observed_weeks == 1).sum(),
        "2 weeks or less": (observed_weeks <= 2).sum(),
        "within h of 1 week": (observed_weeks < 1 + score.bandwidth).sum(),
    }
)
people.to_frame("people")

# %% [markdown]
# Short courses are common. Only 22 people trained for exactly one week (40 hours), but 339 trained
# for two weeks or less, and 774 have a positive weight. Those weights are unequal, so a better
# count is the *effective sample size*,
#
# $$
# n_{\text{eff}} = \frac{\big(\sum_i w_i\big)^2}{\sum_i w_i^2}.
# $$
#
# A weighted mean is as precise as a plain mean of $n_{\text{eff}}$ observations. Let $\sigma$ be
# the standard deviation of the residuals $Y_i - \hat m(T_i, X_i)$. Most of the variance of the
# score comes from its weighted residual, so the half-width of the 95% interval for welfare should
# be about
#
# $$
# 1.96 \, \sigma / \sqrt{n_{\text{eff}}}.
# $$
#
# The table compares this approximation with the library's half-width, in dollars, at three doses.
# Its entries are rounded to the nearest ten.

# %%
residuals = score.evaluation_score.scores.residuals
residual_sd = residuals.std()
print(f"Standard deviation of the residuals: {round(residual_sd, -2):,.0f} dollars")

precision = pd.DataFrame(index=pd.Index([1, 11, 30], name="weeks"))
for weeks in precision.index:
    weights = score.evaluation_score.weights(score.unit(weeks))
    effective_n = weights.sum() ** 2 / (weights**2).sum()
    precision.loc[weeks, "effective n"] = effective_n
    precision.loc[weeks, "half-width, by hand"] = 1.96 * residual_sd / np.sqrt(effective_n)
    precision.loc[weeks, "half-width, library"] = 1.96 * score.value(weeks)["se"]
precision.round(-1).astype(int)

# %% [markdown]
# **What to see.** The approximation is close at one week and at eleven, and a little low at 30. The
# effective sample size at one week is about 600, as large as at eleven weeks. It is at 30 weeks
# that people are scarce. The interval at one week is wide because earnings are very noisy: the
# residuals have a standard deviation of about 15,000 dollars, which is nearly as large as mean
# earnings. Even a plain mean of all 2,740 residuals would have a half-width of over 500 dollars.
#
# The interval for the gain is a little narrower than the one for welfare. The status quo is
# measured on the same people, so some of the noise cancels in the difference.
#
# ### Why the bands in notebooks 2 and 5 are narrower
#
# Notebooks 2 and 5 also plot the welfare of each constant dose. At one week their bands are only
# ±500 to ±600 dollars, about half as wide as the one here. They use the paper's score, with its
# flat-top kernel, a nearest-neighbour estimate of the density, and two folds. Their bandwidths are
# also larger: 0.25 of the range of doses in notebook 2, and in notebook 5 the 0.46 that the
# Rademacher penalty chose.
#
# To see which difference matters, we compute the paper's score at one week in two ways. The first
# is as in those notebooks. The second *renormalises* the kernel, which means dividing it by its
# mass inside the range of doses, and changes nothing else.

# %%
sample = jtpa.sample(score.data)
nuisances = method.cross_fit(sample, jtpa.LEARNERS, 2, 0, run.workers)  # two folds, seed 0
one_week = np.zeros(sample.n)  # the library's doses run from 0 to 1


def describe_band(h, weights, scores):
    return {
        "h (weeks)": h * dose_scale.width,
        "mean weight": weights.mean(),
        "half-width": 1.96 * scores.std() / np.sqrt(len(scores)),
    }


band_rows = {}
for name, h in {"notebook 2": 0.25, "notebook 5": 10 ** (-1 / 3)}.items():  # the second is 0.46
    for suffix, renormalise in {"": False, ", renormalised": True}.items():
        papers = method.Scores.of(sample, nuisances, renormalise=renormalise)
        weights = papers.weights(one_week, h)
        band_rows[name + suffix] = describe_band(h, weights, papers.at(one_week, h))
ours = score.evaluation_score
band_rows["this notebook"] = describe_band(ours.h, ours.weights(one_week), ours.at(one_week))

bands = pd.DataFrame(band_rows).T
bands.round({"h (weeks)": 1, "mean weight": 2, "half-width": -1}).astype({"half-width": int})

# %% [markdown]
# **What to see.** In notebooks 2 and 5 the weights at one week average about one half, because half
# of the kernel lies below the shortest course. The paper's score therefore adds only half of the
# residual correction to the linear model's prediction, and so has only about half of the noise.
# Renormalising the kernel nearly doubles the half-width, which closes more than half of the gap.
# The bandwidth and the kernel account for the rest: notebooks 2 and 5 go on to switch to ours, and
# their half-width then slightly exceeds the one here.
#
# So the narrow band does not mean that welfare at one week is known more precisely. That estimate
# leans more heavily on the linear model, and its band leaves out two biases:
#
# - **The uncorrected half of the linear model's error at one week.** This is the boundary bias of
#   notebook 2. It includes the sampling error of the regression's coefficients, and any error from
#   the model's being linear.
# - **The bias from averaging over longer courses.** The band in this notebook leaves this out too,
#   but it has a smaller bandwidth.
#
# Neither band allows for the choice of $h$, or for confounding, to which we return below.

# %% [markdown] tags=["slide: Would another replicator find one week?"]
# ## The specifications
#
# Would another replicator of the paper's text also give everybody one week? A *specification* is
# one complete set of a replicator's choices. We ran 72, in four groups:
#
# - **As stated:** the paper's method, with different seeds, costs, samples, outcome models or
#   readings of the data.
# - **IPW:** inverse propensity weighting, which weights outcomes by one over the dose's estimated
#   density, and has no outcome model.
# - **Altered:** part of the method is changed. For example, the method averages doses within a
#   bandwidth $h$, and half of these runs read $h$ as weeks, not as a share of the range.
# - **Extension:** the method with our own models of earnings and the dose.

# %% [markdown]
# Our *baseline* is the stated method as notebook 5 ran it. The paper has two penalties for
# overfitting, Rademacher and holdout, and under each we ran the following.
#
# - **Every combination** of the unit of $h$ (a share of the range, or weeks as in the authors'
#   code), the cost (200, 100 or 0 dollars a week), and the estimator (doubly robust or IPW).
# - **One change at a time** from the baseline: IPW without first subtracting mean earnings; three
#   ordinary (second-order) kernels; a renormalised kernel; three other choices of the nuisance
#   models $\hat m$ and $\hat f$; three other *sample cuts*, or limits on who is in the sample; and
#   four other seeds.
# - **Our [boundary correction](../docs/method.md#the-bias-at-the-ends)**, which enlarges the
#   penalty for the kernel's bias to cover the ends of the range, with each of the two estimators.
# - **Other readings of the data:** counting only academic and vocational training (the *dose as
#   defined*); controlling for the randomised offer of training; dropping the experiment's control
#   group (*offer required*); and removing lock-in. These change the people or the variables, so
#   each such rule is valued on its own data.
# - **Placebos**, in which earnings are shuffled among people. These 24 runs are in addition to the
#   72, and have their own section below.
#
# We fixed most of the list before running it, though we had tried a few of its variations once. Two
# parts came later: the readings of the data, when notebook 1's regressions were known, and our
# boundary correction. We formed the four groups after seeing the results.
#
# Only the first group is the paper's method for these data: the doubly robust score, the flat-top
# kernel, and every term of the penalty. The paper proposes IPW only for a known density. The
# altered group has $h$ in weeks, the second-order kernels, the renormalised kernel and our boundary
# correction. An IPW run with one of those changes counts as altered.
#
# Every Rademacher penalty here has 20 draws a fold, and not the paper's 100. The runs with $h$ in
# weeks differ from the stated method in four more ways:
#
# - The grid of bandwidths runs from 0.1 to 0.68 weeks.
# - We drop the restriction $\text{VC} \le n h^2$ on the VC dimension, which measures how flexible a
#   class of rules is. The library's restriction takes $h$ as a share of the range, so it would
#   exclude all of these bandwidths.
# - We set $\tau$, the penalty for comparing many pairs of a bandwidth $h$ and a rule's complexity
#   $k$, to zero. Elsewhere we multiply $\tau$ by sd($Y$) to put it in dollars. Without that factor,
#   as in the paper, it would be under one dollar here.
# - The search for the best rule has a quarter of its usual effort.
#
# The whole list is slow to run, so its results are **stored** in `data/specifications.csv`, and
# `./run_all.sh --from-scratch` regenerates them. The next cell checks the file against its recorded
# checksum, and runs a few of its rows again. With `quick = True`, or without the real data, it
# computes three small specifications instead, which the text does not describe.

# %%
if run.gives_verdicts:
    table = stored.read(specifications.RESULTS)
    check = specifications.rerun_some(table, rerun, raw, run.workers, seed, score)
    agree = np.isclose(check["stored"], check["run now"], rtol=1e-4).all(axis=1)
    print(f"Stored rows: {len(table)} ({len(check)} were run again, and {agree.sum()} agree)")
else:
    table = specifications.run(specifications.FEW, raw, score, run.workers, **specifications.SMALL)
    print(f"Small specifications, in place of the stored ones: {len(table)}")
run.save(pd.concat([table, references.round(3)]), "specifications.csv")

# %% [markdown]
# ### Which choices move the rule?
#
# In the next figure, each dot is the mean dose of one specification's rule, learned on all the
# rows. We show the altered runs with $h$ in weeks apart from the other altered runs.


# %% tags=["slide: The mean dose in each specification"]
def plot_mean_doses(mean_weeks, groups):
    """A row for each group, and a dot for each run. Dots are spread vertically to be seen."""
    fig, ax = plt.subplots(figsize=(7.5, 3.8))
    labels = []
    for row, (name, doses) in enumerate(mean_weeks.groupby(groups, observed=True)):
        heights = row + np.linspace(-0.3, 0.3, len(doses))
        ax.plot(doses, heights, "o", color="C0", alpha=0.6)
        ax.axhspan(row - 0.42, row + 0.42, color="0.95", zorder=0)
        labels.append(f"{name}\n({(doses < 1.5).sum()} of {len(doses)} under 1.5 weeks)")
    ax.axvline(observed_weeks.mean(), color="C1", label="status quo")
    ax.set_yticks(range(len(labels)), labels, fontsize=11)
    ax.set_xlabel("Mean dose of the learned rule (weeks); a dot for each run", fontsize=11)
    ax.set_xlim(0, 30)
    ax.invert_yaxis()
    ax.legend(loc="upper right")
    return fig


SHORT_NAMES = {
    robustness.AS_STATED: "as stated",
    robustness.IPW: "IPW",
    robustness.ALTERED: "altered",
    robustness.EXTENSION: "extension",
}
runs = table.query("kind == 'specification'")
group = robustness.scope(runs).cat.rename_categories(SHORT_NAMES)
shown_group = group.cat.set_categories(
    ["as stated", "IPW", "altered: h in weeks", "altered: other", "extension"]
)
shown_group[(group == "altered") & (runs.h_in == "weeks")] = "altered: h in weeks"
shown_group[(group == "altered") & (runs.h_in != "weeks")] = "altered: other"

fig = plot_mean_doses(runs.mean_weeks, shown_group)
run.show(fig, alt="Most runs give one week. IPW gives 7 to 26 weeks, and h in weeks 22 to 28.")

# %% [markdown] tags=["slide"]
# > **Question.** Which choices move the answer? Could you have known beforehand?

# %% [markdown]
# **What to see.** The method as stated gives under 1.5 weeks in 31 of its 36 runs. Two choices
# always change the answer. The IPW group gives 7 to 26 weeks, and measuring $h$ in weeks gives 22
# to 28.
#
# A *specification curve* shows the same runs in full detail. Each column is one run, and the runs
# are sorted by their mean dose. The squares at the bottom mark how each run differs from the
# baseline with the Rademacher penalty, so the choices that matter are those whose squares gather on
# the right.

# %%
run.show(
    robustness.plot_specifications(table, references),
    "figure_specifications",
    alt="Each specification's mean dose and held-out gain, over a grid that marks its choices.",
)

# %% [markdown]
# **What to see.** The gain tends to fall as the mean dose rises, and it is negative for every run
# with $h$ in weeks. The two upper panels describe slightly different rules. The mean dose is that
# of the rule learned on all the rows. The gain is that of the three rules learned on two folds
# each, because only those can be valued on held-out people.
#
# The next table counts the runs in each group. Its last two rows compare each run with one week for
# everybody, on held-out people and at the 5% level.

# %%
ROW_NAMES = {
    "specifications": "runs",
    "shortest": "under 1.5 weeks",
    "shortest_held_out": "the same, learned on two folds",
    "better": "better than one week",
    "worse": "worse than one week",
}
group_counts = robustness.counts_by_scope(table).rename(index=SHORT_NAMES)
group_counts[list(ROW_NAMES)].rename(columns=ROW_NAMES).T

# %% [markdown]
# No run is significantly better than one week for everybody, and 30 are significantly worse. The
# answer is less stable in smaller samples: when the stated method learns from only two of the three
# folds, 25 runs give under 1.5 weeks instead of 31.
#
# These counts describe our list, and are not probabilities. Also, every rule pays 200 dollars a
# week when we value it, which counts against the rules that were learned at a lower cost. Here are
# the same runs in smaller groups, with the range of their mean doses and of their gains.

# %%
robustness.summary(runs)[["runs", "mean weeks", "held-out gain"]]

# %% [markdown]
# Five runs of the stated method give more than 1.5 weeks. Two of them drop the courses of under
# four weeks from the sample, and their rule gives four weeks, the new shortest course. The other
# three use the holdout penalty, which is the less stable of the two: another seed, a forest as the
# outcome model, and a zero cost each move its rule.
#
# Why do IPW and $h$ in weeks give long courses? IPW is [biased at the ends of the
# range](../docs/method.md#the-bias-at-the-ends), which can push its rule inward. With $h$ in weeks,
# the bandwidth is tiny, and a typical rule gives about 25 weeks. The next cell counts the people
# whose dose is within $h$ of 25 weeks, for the smallest and the largest $h$ on the grid.

# %%
distance = (observed_weeks - 25).abs()
near_25_weeks = pd.Series({h: (distance < h).sum() for h in (0.1, 0.68)})
near_25_weeks.rename_axis("h (weeks)").to_frame("people")

# %% [markdown]
# The estimated welfare of such a dose rests on a few dozen people at most. The search can then fit
# their sampling error, as the best constant did at $c = 0.5$, and the rule does badly on held-out
# people.
#
# ## The placebo

# %% [markdown] tags=["slide: A placebo: shuffle the earnings"]
# In a *placebo* run we shuffle earnings among people, so that training has no effect on them. Then
# we run the method as stated, with a cost of 200 dollars a week or with none.

# %% tags=["slide"]
as_stated = table[(robustness.scope(table) == robustness.AS_STATED) & (table.cost != 100)]
earnings = as_stated.kind.map({"specification": "real earnings", "placebo": "shuffled earnings"})
cost_label = as_stated.cost.map({200: "cost 200", 0: "no cost"})

fig = plot_mean_doses(as_stated.mean_weeks, cost_label + ", " + earnings)
run.show(fig, alt="At a cost of 200, most runs give one week with real and with shuffled earnings.")

# %% [markdown] tags=["slide"]
# > **Question.** At a cost of 200, most placebos also give one week. Is the method wrong?

# %% [markdown]
# **What to see.** At the paper's cost, 11 of the 14 placebos also give under 1.5 weeks. That answer
# is correct: if training has no effect and costs money, the shortest course is optimal. But it
# means that the choice of one week is no evidence that training lowers earnings. With shuffled
# earnings and no cost, every dose is equally good, and the learned doses scatter over the range.
#
# The placebos also test our estimator of the gain. We value each placebo's rules on held-out
# people, with the same shuffled earnings. The dose has no effect on those earnings, so the true
# gain is exactly the cost saved. Does the 95% interval contain it?

# %%
placebos = table.query("kind == 'placebo'")
true_gain = placebos.cost_saved
placebo_errors = placebos.gain - true_gain
print(f"Estimate minus truth: {placebo_errors.min():,.0f} to {placebo_errors.max():,.0f} dollars")

coverage = pd.Series(
    {
        "contains the true gain": true_gain.between(placebos.gain_low, placebos.gain_high).sum(),
        "lies below it": (placebos.gain_high < true_gain).sum(),
        "lies above it": (placebos.gain_low > true_gain).sum(),
    }
)
coverage.rename_axis("the interval").to_frame("placebos")

# %% [markdown]
# The interval contains the true gain in 20 of the 24 placebos, and lies below it in the other four.
# This is only a rough check of coverage, because the 24 runs share seven shuffles and so are not
# independent. Still, there is a reason to expect the intervals to be too narrow. Each fold's rule
# is learned on the other folds, so the three folds' estimates are dependent, and the intervals
# ignore that. We may therefore have overstated how many runs are significantly worse than one week.
#
# ## Hidden confounding
#
# Every estimate so far assumes that the dose is unconfounded, given the covariates. But people
# chose when to stop training, and some will have stopped because they found work. How strong must
# such an unobserved confounder be, for eleven weeks to be truly better than one? A *sensitivity
# analysis* answers that question.
#
# The *gap* is the welfare of one week minus the welfare of eleven. In its estimate, person $i$'s
# outcome has the weight $\alpha_i = w_i(1) - w_i(11)$. Two numbers between 0 and 1 describe the
# strength of a confounder.
#
# - $a$ measures how well it predicts earnings. It is the share of the residual variance of earnings
#   that the confounder would explain.
# - $b$ measures how well it predicts who gets these two doses. Let $\tilde\alpha$ be the weights
#   that we would get if the density also conditioned on the confounder. Then
#   $b = 1 - \mathbb{E}[\alpha^2] / \mathbb{E}[\tilde\alpha^2]$.
#
# [Chernozhukov and others (2022)](../docs/references.md#chernozhukov-and-others-2022) generalise
# the formula for omitted-variable bias beyond linear models. They show that the bias in the
# estimated gap satisfies
#
# $$
# |\text{bias}| \le S \sqrt{\frac{a \, b}{1 - b}},
# $$
#
# where the scale $S$ can be estimated from the residuals and the weights:
#
# $$
# S^2 = \mathbb{E}\big[(Y - m(T, X))^2\big] \, \mathbb{E}[\alpha^2].
# $$
#
# Here are the gap, $S$, and the bound for a confounder with $a$ = 2% and $b$ = 3%. They are in
# dollars, to the nearest hundred, and come from the first split into folds.

# %%
estimator = score.evaluation_score
gap = np.mean(estimator.at(score.unit(1)) - estimator.at(score.unit(11)))
alpha = estimator.weights(score.unit(1)) - estimator.weights(score.unit(11))
scale = np.sqrt(np.mean(residuals**2) * np.mean(alpha**2))
bias_bound = scale * np.sqrt(0.02 * 0.03 / (1 - 0.03))

sensitivity = score.contrast(1, 11)[0]  # the library's comparison of 1 week with 11
bound_check = pd.DataFrame(
    {
        "by hand": [gap, scale, bias_bound],
        "library": [sensitivity.gap, sensitivity.scale, sensitivity.bias(0.02, 0.03)],
    },
    index=["gap", "S", "bound on the bias"],
)
bound_check.round(-2).astype(int)

# %% [markdown]
# That confounder could account for almost half of the gap. The *robustness value* is the common
# strength $a = b$ at which the bound equals the whole gap. It is one point on the curve below,
# which shows every pair $(a, b)$ that could just erase the gap.

# %%
robustness_value = sensitivity.strength()
run.save_values({"robustness value": robustness_value}, "sensitivity.csv")

b = np.linspace(0.005, 0.2, 200)
a = (gap / scale) ** 2 * (1 - b) / b  # solves: bound = gap

fig, ax = plt.subplots()
ax.plot(100 * b, 100 * a, color="C0", label="the bound equals the gap")
ax.fill_between(100 * b, 100 * a, 100, color="C0", alpha=0.15, label="the ranking could reverse")
ax.plot(100 * robustness_value, 100 * robustness_value, "o", color="C1", label="robustness value")
ax.set(xlabel="b: how well the confounder predicts the dose (%)", xlim=(0, 20))
ax.set(ylabel="a: how well it predicts earnings (%)", ylim=(0, 20))
ax.legend()
run.show(fig, alt="A falling curve through a = b = 5%. Above it, the ranking could reverse.")

# %%
net_earnings = estimator.scores.y
explained_share = 1 - np.mean(residuals**2) / net_earnings.var()
interval_value = sensitivity.strength(standard_errors=1.96)
print(f"Robustness value for the gap: {robustness_value:.1%}")
print(f"Robustness value for its interval: {interval_value:.1%}")
print(f"Variance explained by the outcome model: {explained_share:.0%}")
print(f"Gap, in residual standard deviations: {gap / residual_sd:.2f}")

# %% [markdown]
# **What to see.** A confounder with $a = b$ = 5.3% could erase the gap. One with $a = b$ = 1.7%
# could already make the gap's 95% interval contain zero. For comparison, the dose and all the
# covariates together explain 19% of the variance of earnings net of cost.
#
# Here is another way to judge the gap. Take people who left after one week, and people with the
# same covariates who stayed for eleven. The gap would vanish if, at any given dose, the first group
# would earn about 2,400 dollars more than the second. That is only 0.16 standard deviations of the
# residuals.
#
# ## What survives
#
# - **These data show no gain from longer or tailored training that repays its cost within 30
#   months.** None of the 72 specifications gives a rule that is significantly better than one week
#   for everybody.
# - **"One week" really means "the shortest course in the sample".** Most runs of the stated method
#   choose it, but no run with IPW or with $h$ in weeks does. Those runs do worse on held-out
#   people.
# - **The data do not show that one week is better than two or three.** Many people had short
#   courses, but earnings are so noisy that the estimator has to average over courses of up to 4.5
#   weeks.
# - **Nor do they show that training lowers later earnings.** Most placebos at the paper's cost also
#   choose one week, and lock-in could explain the estimated effect on earnings.
# - **None of this is policy advice.** It assumes unconfoundedness, and a confounder of modest
#   strength could reverse the ranking. Finding work during a course could be such a confounder.
#
# ## Every specification
#
# This table is for reference. A row's name gives its penalty and its changes from the baseline. A
# name with `shuffle` is a placebo, whose true gain is the *cost saved*, and `end correction` is our
# boundary correction.
#
# The first four columns describe the rule learned on all the rows: its bandwidth in weeks, its
# complexity $k$, its mean dose, and the share of people whose dose is within 1% of an end of that
# sample's range. The last three are in dollars, on held-out people. The file
# `results/specifications.csv` has more columns.

# %%
robustness.readable(table)

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - Compare rules with one estimator, and on people who were not used to learn them.
# - Separate the part of a gain that is known, such as a cost saved, from the part that is
#   estimated.
# - Before you trust a narrow interval, ask which errors it leaves out.
# - Fix the list of specifications before you run it, and report all of it.
# - If shuffled outcomes give the same rule, that rule is no evidence of an effect.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Simonsohn, Simmons and
#   Nelson (2020)](../docs/references.md#simonsohn-simmons-and-nelson-2020) propose the
#   specification curve. They also test the whole curve against shuffled data, which goes further
#   than our placebos.
# - [Cinelli and Hazlett (2020)](../docs/references.md#cinelli-and-hazlett-2020) define the
#   robustness value for a linear regression. Read it before the general bound that is used above.
# - [Chernozhukov and others (2018)](../docs/references.md#chernozhukov-and-others-2018) explain
#   cross-fitting, and why to repeat it over several splits and take the median.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** The bias from a hidden confounder is at most $S \sqrt{a b / (1 - b)}$.
# Set $a = b$, and let $q$ be the gap divided by $S$. Find the robustness value, the $a$ at which
# the bound equals the gap, as a function of $q$. Evaluate it with the notebook's `gap` and `scale`
# (which is $S$), and compare it with `robustness_value`.
#
# <details><summary>Solution</summary>
#
# The robustness value solves $a^2 / (1 - a) = q^2$. The positive root of this quadratic is
# $a = (\sqrt{q^4 + 4 q^2} - q^2) / 2$, which is about $q$ when $q$ is small.
#
# ```python
# q = abs(gap) / scale
# root = (np.sqrt(q**4 + 4 * q**2) - q**2) / 2
# print(f"q: {q:.1%}, by hand: {root:.1%}, library: {robustness_value:.1%}")
# assert np.isclose(root, robustness_value)
# ```
#
# </details>
#
# **2. Break an assumption.** Suppose that unconfoundedness fails as follows. A fifth of the people
# who trained for under three weeks left for a job that added 10,000 dollars to their earnings, and
# they would have found that job at any dose. To remove this confounding, subtract 10,000 from the
# `earnings` of every fifth person with `weeks` under 3 in the table `score.data`. Then estimate the
# gap between one week and eleven again: `CommonScore.of(rows).contrast(1, 11)[0].gap` does so for a
# table `rows`. By how much do you expect it to fall from the notebook's `gap`?
#
# <details><summary>Solution</summary>
#
# ```python
# rows = score.data
# every_fifth = rows.weeks.rank(method="first") % 5 == 0
# found_a_job = (rows.weeks < 3) & every_fifth
# adjusted = rows.assign(earnings=rows.earnings - 10_000 * found_a_job)
# adjusted_gap = CommonScore.of(adjusted).contrast(1, 11)[0].gap
# print(f"gap before: {round(gap, -2):,.0f}, after: {round(adjusted_gap, -2):,.0f} dollars")
# assert 1000 < gap - adjusted_gap < 2000
# ```
#
# The gap falls by somewhat less than a fifth of 10,000 dollars, because some of the kernel's weight
# at one week is on people who trained for three weeks or more. Nothing in the data can say whether
# this story is true.
#
# </details>
#
# **3. The bandwidth.** `headline.plain(score, c)` estimates the gain from one week with the
# bandwidth $c \, \text{sd}(T) \, n^{-1/5}$. It returns one row, with the `gain` and the half-width
# of its 95% interval, `margin`. Try $c$ = 1, 4 and 16. What happens to the interval? Is the largest
# bandwidth the best?
#
# <details><summary>Solution</summary>
#
# ```python
# margins = []
# for factor in (1, 4, 16):
#     row = headline.plain(score, factor).iloc[0]
#     margins.append(row.margin)
#     print(f"c = {factor}: {row.gain:,.0f} ± {row.margin:,.0f} dollars")
# assert margins[0] > 1.3 * margins[1]
# assert margins[1] > 1.3 * margins[2]
# ```
#
# A larger bandwidth uses more people, and so narrows the interval. But those people trained for
# longer, so the estimate is biased if earnings depend on the dose, and the interval does not show
# that bias. At $c = 16$ the kernel covers most of the range. Earnings at "one week" are then an
# average over most of the sample, as they are for the status quo, and so the gain moves towards the
# cost saved.
#
# </details>
#
# Next: [other classes of rules](08_policy_classes.ipynb).
