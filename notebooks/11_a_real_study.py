# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. A simulated study with schools, weights and a budget
#
# **Paper:** none. Clusters, survey weights and budgets are this project's extensions.
#
# **Goals.** Afterwards you can
#
# - tell the method how a study was sampled, and say what goes wrong if you do not;
# - learn a rule under a budget, and say who gains and what a larger budget would achieve;
# - compare the learned rule with one that somebody else proposes.
#
# **Prerequisites.** [Notebook 10](10_your_own_data.ipynb), and the doubly robust score of
# [notebook 2](02_nuisance_fitting.ipynb). All the data here are **simulated**, so we can check the
# estimates against the truth.

# %% tags=["parameters"]
quick = False
seed = 0
budget = 14  # mean hours per pupil
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

import cpl_lib as cpl
from cpl_lib.app import Run
from cpl_lib.course import tutoring
from cpl_lib.support.streams import stream

run = Run(quick, n_jobs, simulated=True)

# %% [markdown] tags=["slide: A simulated study of tutoring"]
# ## The study
#
# An imaginary ministry must cut its spending on tutoring. Which pupils should get how many hours?
#
# - The *dose* is a pupil's `hours` of tutoring. The *outcome* is their final test `score`.
# - A *rule* $\pi$ gives the dose $\pi(X)$ to a pupil with characteristics $X$. It may use only the
#   *covariates*: the `prior` test score and the `region`.
# - A rule's *welfare* is the mean outcome if all pupils followed it.
# - The *status quo* is the hours that pupils get now. A rule's *gain* is its welfare minus that of
#   the status quo.

# %% [markdown] tags=["slide: Three departures from the paper's setting"]
# The paper assumes independent draws from the population, and has no budget. The ministry's problem
# differs in three ways.
#
# - **Clusters.** Its survey sampled 80 schools, and then pupils within each. Pupils in one school
#   have similar hours and similar scores, so each school is a *cluster* of dependent rows.
# - **Survey weights.** Rural schools are 20% of all schools, but half of the sample. Each row's
#   `weight` is the number of pupils that it represents.
# - **A budget.** The mean dose may not exceed 14 hours, and every pupil must get at least 4.

# %% [markdown]
# ### How the data are generated
#
# With $t$ hours of tutoring, pupil $i$ in school $g$ would score
#
# $$
# \begin{aligned}
# Y_i(t) = {} & 25 + 0.5 \, \text{prior}_i + 2 \, \text{support}_i \\
# & + 0.02 \, \big(p_i^2 - (t - p_i)^2\big) \\
# & + u_g + \varepsilon_i.
# \end{aligned}
# $$
#
# Here `support` measures help at home, $u_g$ is a shock shared by the whole school, and
# $\varepsilon_i$ is the pupil's own noise. The second line is the effect of tutoring. It is zero at
# $t = 0$ and peaks at the pupil's best dose $p_i$. That dose is higher for pupils with low prior
# scores and in rural schools, and it differs between regions.

# %%
REGION_SHIFT = {"coast": 0.0, "hills": 6.0, "plain": -4.0}


def best_hours(rows):
    return 22 - 0.3 * (rows.prior - 50) + rows.region.map(REGION_SHIFT) + 6 * rows.rural


def tutoring_effect(hours, rows):
    peak = best_hours(rows)
    return 0.02 * (peak**2 - (hours - peak) ** 2)


def expected_score(hours, rows):
    return 25 + 0.5 * rows.prior + 2 * rows.support + tutoring_effect(hours, rows)


# %% [markdown]
# A pupil's hours are a weighted average of two random parts: one shared by the school, and one
# specific to the pupil. Pupils with more support at home get more hours and also score higher, so
# `support` is a confounder.


# %%
def draw_pupils(schools, size, seed, by_school=0.6):
    """`size` pupils from each school. `by_school` is the weight of the school's part of hours."""
    rng = stream(seed, "tutoring")  # a seeded NumPy generator
    school = np.repeat(np.arange(schools), size)
    n = len(school)
    rural = school % 2  # every second school in the sample

    rows = pd.DataFrame({"school": [f"S{number:03}" for number in school]})
    rows["weight"] = np.where(rural, 20.0, 80.0)
    rows["region"] = rng.choice(list(REGION_SHIFT), schools)[school]
    rows["rural"] = rural
    rows["prior"] = rng.uniform(20, 80, n).round()
    rows["support"] = rng.normal(size=n).round(2)

    pupil_part = 0.8 * rng.random(n) + 0.2 * (rows.support > 0)
    school_part = rng.random(schools)[school]
    rows["hours"] = (40 * (by_school * school_part + (1 - by_school) * pupil_part)).round(1)

    school_shock = rng.normal(0, 2.5, schools)[school]
    pupil_noise = rng.normal(0, 3, n)
    rows["score"] = (expected_score(rows.hours, rows) + school_shock + pupil_noise).round(1)
    return rows


# %% [markdown]
# The library has the same simulation, as `tutoring.draw`. We check that it gives the same survey.

# %%
school_size = 10 if quick else 30
survey = draw_pupils(80, school_size, seed)
library_survey = tutoring.draw(80, school_size, seed)

print("the two tables are identical:", survey.equals(library_survey))
numeric = ["prior", "hours", "score"]
means = {"mean, by hand": survey[numeric].mean(), "mean, library": library_survey[numeric].mean()}
pd.DataFrame(means).round(1)

# %% [markdown]
# We save the survey and read it back, as an analyst would read a file. Here are its first three
# pupils, one to a column. Saving adds the variable `data`, which marks the file as synthetic.

# %%
run.save(survey, "tutoring.csv")
pupils = cpl.read_table(run.out / "results" / "tutoring.csv")
pupils.head(3).T

# %% [markdown] tags=["slide: How a rule's welfare is estimated"]
# ## Learning a rule under a budget
#
# We adjust for two *controls*, which the rule may not use: `support` at home, and whether the
# school is `rural`. We assume that, given the covariates and controls, hours are as good as
# randomly assigned (*unconfoundedness*).
#
# To learn a rule, we need each pupil's outcome at each dose $t$. We estimate it by the *doubly
# robust score* $\Gamma_i(t)$: a regression's prediction, corrected by a weighted residual if the
# pupil's own dose was near $t$.
#
# To estimate the rule's gain, we use *held-out* schools: each third is evaluated under a rule
# learned from the other two.

# %% [markdown] tags=["slide: A budget acts as a price"]
# Let $w_i$ be pupil $i$'s survey weight, scaled so that the weights sum to one. With a budget $B$,
# we solve
#
# $$
# \begin{aligned}
# \max_\pi \quad & \textstyle\sum_i w_i \, \Gamma_i(\pi(X_i)) \\
# \text{subject to} \quad & \textstyle\sum_i w_i \, \pi(X_i) \le B.
# \end{aligned}
# $$
#
# The method subtracts $\lambda t$ from each $\Gamma_i(t)$, as if an hour cost $\lambda$ points. It
# raises $\lambda$ until the best rule meets the budget.
#
# The final $\lambda$ is the constraint's Lagrange multiplier, or *shadow price*. It is the welfare
# gained from one more hour of budget per pupil.

# %% [markdown]
# We describe the study to `learn_policy` with the keywords `cluster`, `weights` and `budget`. A
# fourth, `allowed_doses`, sets the smallest and largest dose. The covariate `region` is text, and
# its labels are treated as unordered categories.

# %%
roles = dict(
    outcome="score",
    treatment="hours",
    covariates=["prior", "region"],
    controls=["support", "rural"],
)
sampling = dict(cluster="school", weights="weight")
limits = dict(budget=budget, allowed_doses=(4, 40))

fit = cpl.learn_policy(pupils, **roles, **sampling, **limits, seed=seed, **run.options)
fit

# %% [markdown]
# [Notebook 10](10_your_own_data.ipynb) explains the lines of this summary. As usual, the default
# has chosen the bandwidth $h = 1$, so this is a plug-in rule: the best rule according to the
# outcome regression. It spends the whole budget. It gives more hours to pupils with low prior
# scores, and most in the hills, as the true best doses $p_i$ do.
#
# The estimated gain over the status quo is positive, even though the weighted mean of hours falls
# from 19.5 to 14. That is possible because the present hours are unrelated to $p_i$: many pupils
# get far more or far fewer than would be best for them. The evidence is only borderline, however,
# since the interval just contains zero. There is no evidence of a gain over the best constant dose.
#
# ## Who gains?

# %% [markdown] tags=["slide: Who gains?"]
# We split the pupils at the quartiles of the prior score. The left panel shows each group's gain
# with its 95% interval, and the right panel shows the hours that the rule gives it.

# %% tags=["slide"]
groups = fit.groups("prior")  # the numbers in the figure
run.show(cpl.plot_groups(fit, "prior"), alt="Gains and hours by quartile of the prior score.")

# %% [markdown] tags=["slide"]
# > **Question.** The rule maximises the mean score. Who would object to it?

# %% [markdown]
# The pupils with the lowest prior scores get about 20 hours, and those with the highest get about 8
# hours. Both groups have about 20 under the status quo, so the cut falls on the stronger pupils.
# The lowest group has the largest estimated gain, and it is the only group whose interval excludes
# zero. But every interval contains the overall gain (the dotted line), so the differences between
# the groups' gains are not established.
#
# ## What would a larger budget achieve?

# %% [markdown] tags=["slide: What a larger budget achieves"]
# The blue points are the learned rule's gain at the ministry's budget, and with six more hours per
# pupil. The orange curve is the gain from giving every pupil the same dose.

# %% tags=["slide"]
budgets = [budget, budget + 6]
run.show(
    cpl.plot_frontier(fit, budgets),
    alt="The learned rule's gain at two budgets, at or a little above a constant dose's gain.",
)

# %% [markdown] tags=["slide"]
# > **Question.** Where in this figure is the shadow price?

# %%
frontier = fit.frontier(budgets)
extra_gain = frontier.estimate.iloc[1] - frontier.estimate.iloc[0]
print(f"gain from six more hours: {extra_gain:.1f} points")
print(f"average gain per hour:    {extra_gain / 6:.2f}")
print(f"shadow price:             {fit.shadow_price:.2f}")

# %% [markdown]
# The gain of the best rule, as a function of the budget, is called the *frontier*. The two blue
# points are estimates of it, and the shadow price is its slope at the first point. The line between
# the points has a smaller slope, the average gain per hour, because tutoring has diminishing
# returns: each extra hour adds less than the one before.
#
# ## Why the weights and the clusters matter
#
# The weights determine which population the rule is for. We can see this in the share of rural
# pupils.

# %%
rural_share = {
    "unweighted": pupils.rural.mean(),
    "weighted": np.average(pupils.rural, weights=pupils.weight),
}
pd.Series(rural_share).round(2).to_frame("share of rural pupils")

# %% [markdown]
# Without the weights, we would learn the best rule for a country in which half of the pupils are
# rural. Exercise 3 shows how that changes the doses. The clusters matter for a different reason:
# they reduce the precision of the estimates.

# %% [markdown] tags=["slide: Standard errors must allow for the schools"]
# Each of our estimates is a weighted mean $\bar v = \sum_i w_i v_i$, with one term $v_i$ per pupil.
# Terms from the same school $g$ are correlated, so the *cluster-robust* standard error sums them
# before squaring:
#
# $$
# \text{se}^2 = \sum_g \Big( \sum_{i \in g} w_i (v_i - \bar v) \Big)^2.
# $$
#
# The table takes the welfare of the status quo, for which $v_i$ is the pupil's observed test score.

# %% tags=["slide"]
w = pupils.weight / pupils.weight.sum()
mean_score = (w * pupils.score).sum()
deviations = w * (pupils.score - mean_score)
school_sums = deviations.groupby(pupils.school).sum()

errors = {
    "clustered, by hand": np.sqrt((school_sums**2).sum()),
    "clustered, library": fit.sample.error(pupils.score.to_numpy()),
    "ignoring the schools": np.sqrt((deviations**2).sum()),
}
pd.Series(errors).round(2).to_frame("standard error")

# %% [markdown]
# Our calculation agrees with the library's. The cluster-robust standard error is more than three
# times the one that treats pupils as independent.
#
# Naming the `cluster` has a second effect: every split of the rows keeps each school together.
# Otherwise a rule could copy the hours of a school with a high shock $u_g$. The school's held-out
# pupils share that shock, so they would seem to confirm the rule. Exercise 2 shows how large that
# error can be.
#
# Clustering does not remove confounding. If schools with high shocks also gave more hours, we would
# have to list `school` among the controls as well. It would then be a *fixed effect*, and the
# effect of the dose would be estimated from differences within schools.
#
# ## A comparison with the ministry's own proposal
#
# The ministry has drafted a simpler rule, `draft` below, which gives more hours to pupils with low
# prior scores. `evaluate_policy` estimates the welfare of any rule that was fixed in advance. We
# pass it `limits`, so that the best constant dose must also respect the budget.


# %%
def draft(rows):
    return np.where(rows.prior < 50, budget + 6, budget - 6)


draft_value = cpl.evaluate_policy(draft, pupils, **roles, **sampling, **limits, seed=seed)
draft_value[["estimate", "se", "low", "high"]].round(2)

# %% [markdown]
# `se` is the standard error, and `low` and `high` are the ends of the 95% interval. Both of the
# draft's gains have intervals that contain zero.
#
# The result also describes the *overlap*, that is, whether pupils in the survey received doses like
# the draft's. `effective_n` is the effective sample size: roughly, the number of pupils whose dose
# was close to the draft's. `unsupported` is the share of pupils to whom the draft gives a dose that
# similar pupils rarely had.

# %%
print(f"effective_n: {draft_value.effective_n['welfare']:.0f} of {len(pupils):,} rows")
print(f"unsupported: {draft_value.unsupported['welfare']:.0%}")

# %% [markdown]
# Overlap is not a problem here, although only about a seventh of the sample is informative about
# the draft's doses.
#
# ## The decision

# %% [markdown] tags=["slide: The learned rule or the ministry's draft?"]
# Should the ministry adopt the learned rule, or its own draft (20 hours for a prior score under 50,
# and 8 otherwise)? The table has each rule's estimated gain, with a 95% interval from `low` to
# `high`. We compute the true gains from 40,000 newly simulated pupils.

# %% tags=["slide"]
population = draw_pupils(20_000, 2, seed + 1)


def true_gain(hours):
    change = expected_score(hours, population) - expected_score(population.hours, population)
    return np.average(change, weights=population.weight)


gain = "gain over the status quo"
estimates = {"learned rule": fit.value.loc[gain], "draft": draft_value.loc[gain]}
decision = pd.DataFrame(estimates).loc[["estimate", "low", "high"]].T
decision["truth"] = [true_gain(fit.predict(population)), true_gain(draft(population))]
decision.round(2)

# %% [markdown] tags=["slide"]
# > **Question.** The ministry cannot see the last column. What would you advise?

# %% [markdown]
# In truth the learned rule raises the mean score by about 0.7 points, and the draft leaves it about
# where it is. Both intervals contain the truth. But they overlap widely, and each contains the
# other rule's estimate, so this table would not let the ministry rank the two rules with
# confidence.
#
# ### A paired comparison
#
# Comparing two separate intervals ignores that both estimates use the same pupils. With `against`,
# `evaluate_policy` instead takes the difference of the two rules' doubly robust scores for each
# pupil, and gives that difference its own interval. Both rules must have been chosen without using
# the data on which they are compared. So suppose that the ministry surveys 400 other schools, five
# times as many as before.

# %%
second_survey = draw_pupils(400, school_size, seed + 2)
comparison = cpl.evaluate_policy(fit, second_survey, **roles, **sampling, against=draft, seed=seed)
paired = comparison.loc[["gain over the other rule"], ["estimate", "se", "low", "high"]]
paired.assign(truth=decision.truth["learned rule"] - decision.truth["draft"]).round(2)

# %% [markdown]
# The interval contains the true difference, and excludes zero. With the larger survey, the
# ministry could conclude that the learned rule is better than its draft. Most of that precision
# comes from the larger sample. Pairing helps most when the two rules give similar doses, since
# their estimates then share most of their noise.
#
# ### What the first survey shows
#
# The ministry could conclude that, under the learned rule, the cut is unlikely to lower scores by
# much. It also learns that one more hour per pupil would add about 0.37 points, the shadow price.
# It should seek a larger budget if those points are worth more than an hour costs. The shadow price
# is an estimate, and comes with no interval.
#
# ### Sensitivity to an unmeasured confounder
#
# All these estimates assume unconfoundedness. It holds in our simulation, but an analyst could not
# know that. As in [notebook 7b](07b_robustness.ipynb), we ask how strong an omitted confounder
# would have to be. A *strength* of 0.01 means that it explains 1% of the outcome's residual
# variance, and 1% of the variation in the weights on the residuals in $\Gamma_i$. The table has a
# column for each gain.
#
# - `low` and `high` are the ends of the 95% interval, widened to allow for a confounder of strength
#   0.01.
# - `to_blur` is the strength at which the interval would first contain zero.
# - `robustness_value` is the strength that could account for the whole estimate.

# %%
sensitivity = fit.sensitivity(0.01).drop(columns="to_erase")  # a second name for robustness_value
sensitivity.T.round(2)

# %% [markdown]
# A confounder of strength 0.01 widens the intervals only a little. One of strength 0.09 could
# account for the whole gain over the status quo. `to_blur` is zero because both intervals contain
# zero already.

# %% [markdown] tags=["slide: What to remember from the simulated study"]
# ## What to remember
#
# - If the data were sampled in groups, name the `cluster`. When pupils in a school are much alike,
#   precision depends more on the number of schools than on the number of pupils.
# - Survey `weights` determine which population the rule is for. They change the rule as well as its
#   standard error.
# - A budget acts as a price on each unit of dose. Report this shadow price, because it tells the
#   decision maker what a larger budget would achieve.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Bhattacharya and Dupas (2012)](../docs/references.md#bhattacharya-and-dupas-2012) allocates a
#   binary subsidy under a budget, and estimates the resulting welfare.
# - [Cameron and Miller (2015)](../docs/references.md#cameron-and-miller-2015) explains when and how
#   to cluster, and what goes wrong when there are few clusters.
# - [Mundlak (1978)](../docs/references.md#mundlak-1978) shows that controlling for a group's means
#   can take the place of its fixed effect.
# - [Solon, Haider and Wooldridge (2015)](../docs/references.md#solon-haider-and-wooldridge-2015)
#   distinguishes the reasons for using survey weights.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Pupil $i$'s score at $t$ hours is $-a (t - p_i)^2$ plus a constant. The
# mean $\bar p$ of the best doses $p_i$ is above the budget $B$. Suppose that a rule may depend on
# $p_i$, and ignore the lower limit on hours. Find the best rule and the shadow price $\lambda$.
# Evaluate $\lambda$ for $a = 0.02$ and $B = 14$, taking $\bar p$ to be the weighted mean of
# `best_hours(population)`, and compare it with `fit.shadow_price`.
#
# <details><summary>Solution</summary>
#
# At the optimum, every pupil's marginal return $2 a (p_i - t_i)$ equals $\lambda$. So every pupil's
# dose falls short of their best dose by the same amount, and the budget makes that amount
# $\bar p - B$. Hence $t_i = p_i - (\bar p - B)$, and $\lambda = 2 a (\bar p - B)$.
#
# ```python
# mean_peak = np.average(best_hours(population), weights=population.weight)
# true_price = 2 * 0.02 * (mean_peak - budget)
# print(f"by the formula: {true_price:.2f}")
# print(f"estimated:      {fit.shadow_price:.2f}")
# assert abs(fit.shadow_price / true_price - 1) < 0.5
# ```
#
# </details>
#
# **2. Break an assumption.** Treat clustered rows as independent. Draw a survey in which the school
# sets almost all of its pupils' hours, with `draw_pupils(40, 30, seed, by_school=0.97)`. Subtract
# `tutoring_effect` from the scores, so that tutoring does nothing. Learn a rule with `roles` and
# `allowed_doses=(4, 40)`, and with no budget or weights. Do so once with `cluster=None` and once
# with `cluster="school"`. What gain over the status quo does each fit report?
#
# <details><summary>Solution</summary>
#
# ```python
# no_effect = draw_pupils(40, 30, seed, by_school=0.97)
# no_effect["score"] -= tutoring_effect(no_effect.hours, no_effect)
#
# reported = {}
# for cluster in (None, "school"):
#     refit = cpl.learn_policy(
#         no_effect, **roles, allowed_doses=(4, 40), cluster=cluster, seed=seed, **run.options
#     )
#     row = refit.value.loc["gain over the status quo"]
#     print(f"cluster={cluster}: {row.estimate:.1f} (95% interval {row.low:.1f} to {row.high:.1f})")
#     reported[cluster] = row
# assert reported[None].low > 0 > reported["school"].low
# assert reported["school"].estimate < reported[None].estimate / 2
# ```
#
# The true gain is zero, yet the fit without `cluster` reports a significant one. Its rule copies
# the hours of schools that had a positive shock. The held-out pupils come from the same schools and
# share their shocks, so they appear to confirm the rule. With `cluster`, whole schools are held
# out. The estimate is then much smaller, and its interval contains zero, though only just.
#
# </details>
#
# **3. Which population is the rule for?** Learn a rule from `pupils` with `roles`,
# `cluster="school"` and `allowed_doses=(4, 40)`, but with no budget. Do so once with
# `weights="weight"` and once with `weights=None`. (`evaluation_folds=0` saves time.) Before you run
# it, predict from `best_hours` which rule will give these pupils more hours on average.
#
# <details><summary>Solution</summary>
#
# ```python
# mean_hours = {}
# for weights in ("weight", None):
#     refit = cpl.learn_policy(
#         pupils,
#         **roles,
#         cluster="school",
#         weights=weights,
#         allowed_doses=(4, 40),
#         evaluation_folds=0,
#         seed=seed,
#         **run.options,
#     )
#     mean_hours[weights] = refit.predict(pupils).mean()
#     print(f"weights={weights}: {mean_hours[weights]:.1f} hours")
# assert mean_hours[None] > mean_hours["weight"]
# ```
#
# The unweighted rule gives more. A rural pupil's best dose is 6 hours higher, but the rule may not
# use `rural`, so it must compromise between rural and other pupils. Without the weights, it does so
# for a population that is 50% rural instead of 20%.
#
# </details>
#
# Next: [a field trial](12_a_field_trial.ipynb), with real data.
