# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. Schools, weights and a budget: from the file to the decision
#
# **Paper:** none. These are this project's extensions.
#
# **Goals.** Afterwards you can
#
# - tell the method how a study was sampled, and say what goes wrong if you do not;
# - learn a rule under a budget, and say who gains and what a larger budget would buy;
# - compare it with a rule that somebody else proposes.
#
# **Prerequisites.** [Notebook 10](10_your_own_data.ipynb). The data are **synthetic**, so we can
# check each answer against the truth.

# %% tags=["parameters"]
quick = False
seed = 0
budget = 14  # hours a pupil, on average
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np

import cpl_lib as cpl
from cpl_lib.app import Run, say
from cpl_lib.course import tutoring

run = Run(quick, n_jobs, simulated=True)

# %% [markdown] tags=["slide: Three things that a real study adds"]
# ## The study
#
# A ministry pays for tutoring, and must cut it back. It has a survey of pupils, with their hours of
# tutoring, an earlier score (`prior`), their `support` at home, and a final `score`. Three things
# set it apart from the paper's setting.
#
# - **Schools were sampled, not pupils.** A school has its own habits in tutoring, and its own luck.
# - **Rural schools were oversampled.** `weight` is the number of pupils that each row stands for.
# - **Money is short.** The mean dose may not exceed the budget, and nobody may get under 4 hours.

# %%
run.save(tutoring.draw(size=10 if quick else 30, seed=seed), "tutoring.csv")
pupils = cpl.read_table(run.out / "results" / "tutoring.csv")
pupils.head(3)

# %% [markdown] tags=["slide: A budget is a price"]
# ## The rule
#
# With weights $w_i$ and the doubly robust score $\Gamma_i$ of notebook 2, the problem is
#
# $$
# \max_\pi \frac{\sum_i w_i \Gamma_i(\pi(X_i))}{\sum_i w_i}
# \quad \text{subject to} \quad \frac{\sum_i w_i \pi(X_i)}{\sum_i w_i} \le \text{budget}.
# $$
#
# The method charges each hour a price $\lambda$, and raises it until the best rule keeps to the
# budget. That *shadow price*, the constraint's Lagrange multiplier, is what one more hour of budget
# would gain.

# %% [markdown]
# The rule may use the earlier score and the region, whose labels have no order.

# %%
roles = dict(outcome="score", treatment="hours", controls=["support", "rural"], seed=seed)
sampling = dict(cluster="school", weights="weight")
options = dict(covariates=["prior", "region"], allowed_doses=(4, 40), **roles, **run.options)
fit = cpl.learn_policy(pupils, budget=budget, **sampling, **options)
fit

# %% [markdown]
# ## Who gains, and what would more money buy?
#
# `fit.groups` splits the held-out gain by a column, and `fit.frontier` learns the rule again under
# other budgets. Each has its plot.

# %% tags=["slide: Who gains?"]
run.show(cpl.plot_groups(fit, "prior"), alt="Gains and hours by quarter of the earlier score.")

# %% [markdown] tags=["slide"]
# > **Question.** The rule maximises the mean score. Who would object to it?

# %% tags=["slide: What a larger budget buys"]
budgets = [budget, budget + 6]
run.show(cpl.plot_frontier(fit, budgets), alt="The gain at two budgets, and that of one dose.")

# %% [markdown] tags=["slide"]
# > **Question.** Where in this picture is the shadow price?

# %%
groups, frontier = fit.groups("prior"), fit.frontier(budgets)
say(f"""**What to see.** The weakest quarter gets {groups.dose.iloc[0]:.0f} hours, and its mean
    score changes by {groups.estimate.iloc[0]:+.1f}. The strongest gets {groups.dose.iloc[-1]:.0f},
    for {groups.estimate.iloc[-1]:+.1f}. Six more hours of budget add an estimated
    {np.diff(frontier.estimate)[0]:.1f} points. The shadow price, {fit.shadow_price:.2f} an hour, is
    the frontier's slope at the first point, and later hours should buy less.""")

# %% [markdown] tags=["slide: Count the schools and not the pupils"]
# ## Why the schools matter
#
# An estimate is a weighted mean of terms $v_i$. Terms in one school $g$ move together, so its
# *cluster-robust* standard error sums them by school before squaring:
#
# $$
# \text{se}^2 = \sum_g \Big( \sum_{i \in g} w_i (v_i - \bar v) \Big)^2 \Big/ \Big(\sum_i w_i\Big)^2.
# $$
#
# Take the simplest case: the mean score under the hours that pupils really got.

# %% tags=["slide"]
mean = np.average(pupils.score, weights=pupils.weight)
pulls = pupils.weight * (pupils.score - mean) / pupils.weight.sum()
by_school, by_pupil = np.linalg.norm(pulls.groupby(pupils.school).sum()), np.linalg.norm(pulls)
np.testing.assert_allclose(by_school, fit.sample.error(pupils.score.to_numpy()), rtol=1e-5)
say(
    f"The standard error is {by_school:.2f} by school, and {by_pupil:.2f} if we ignore the schools."
)

# %% [markdown]
# Every split of the rows also keeps a school whole. Otherwise a rule could learn a school's luck
# from some of its pupils, and be praised for it on the others. Had good schools also given more
# hours, we would name `school` among the controls too. It would then be a *fixed effect*, and the
# dose's effect would be learned within schools.
#
# ## Against the ministry's own proposal
#
# The ministry's draft gives 6 hours more than the budget to pupils under 50, and 6 fewer to the
# rest. `evaluate_policy` values any such rule. It also gives the overlap at the rule's doses: how
# many rows inform it, and the share of pupils whose dose is `unsupported` by pupils like them.
# We give it the same limits, so that its best constant dose is the one that `fit.value` has.


# %%
def draft(rows):
    return np.where(rows.prior < 50, budget + 6, budget - 6)


limits = dict(covariates=["prior", "region"], budget=budget, allowed_doses=(4, 40))
theirs = cpl.evaluate_policy(draft, pupils, **limits, **roles, **sampling)
theirs.drop(columns="to_erase").round(2)

# %% [markdown]
# ## The decision

# %%
country = tutoring.draw(20_000, 2, seed + 1)
now = tutoring.welfare(country.hours, country)
true = [tutoring.welfare(rule(country), country) - now for rule in (fit.predict, draft)]
ours, proposed = fit.value.iloc[1], theirs.iloc[1]
apart = abs(ours.estimate - proposed.estimate) > 2 * np.hypot(ours.se, proposed.se)
say(f"""Pupils now get {np.average(pupils.hours, weights=pupils.weight):.1f} hours. Cutting to
    {budget} under the learned rule changes the mean score by {ours.estimate:+.2f} (95% interval
    {ours.low:+.2f} to {ours.high:+.2f}), and under the draft by {proposed.estimate:+.2f}
    ({proposed.low:+.2f} to {proposed.high:+.2f}). These data **{"do" if apart else "do not"}
    clearly rank the two**. One more hour for each pupil would gain about {fit.shadow_price:.2f}
    points, so the ministry should find the money if that many points are worth an hour's cost. The
    true changes, which only a simulation knows, are {true[0]:+.2f} and {true[1]:+.2f}.""")

# %% [markdown]
# All this assumes that the controls hold whatever drives both hours and scores. Below are the
# rule's gains if a hidden confounder explained 1% of what is left of both the score and the dose's
# weights, as in [notebook 7b](07b_robustness.ipynb). The `robustness_value` is the share that could
# account for a whole estimate, and `to_blur` the share that would bring zero into its interval.

# %%
fit.sensitivity(0.01).drop(columns="to_erase").round(3)

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - Name the `cluster`. A study of 80 schools may say little more than 80 rows would.
# - `weights` decide whom the rule is for, and not only how sure we are.
# - A budget is a price. Report the shadow price, since it is what a decision needs.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Bhattacharya and Dupas (2012)](../docs/references.md#bhattacharya-and-dupas-2012) allocates a yes-or-no subsidy under a
#   budget, and values the result.
# - [Cameron and Miller (2015)](../docs/references.md#cameron-and-miller-2015) says when and how to cluster, and what goes
#   wrong with few clusters.
# - [Mundlak (1978)](../docs/references.md#mundlak-1978) shows that a group's means, as controls, do the work of
#   its fixed effect.
# - [Solon, Haider and Wooldridge (2015)](../docs/references.md#solon-haider-and-wooldridge-2015) separates the reasons for using
#   survey weights.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Pupil $i$ gains $-a (t - p_i)^2$ from $t$ hours, and the mean of the
# peaks $p_i$ is above the budget $B$. Ignoring the lower limit, find the best rule and $\lambda$.
#
# <details><summary>Solution</summary>
#
# Each pupil's slope $2 a (p_i - t)$ must equal $\lambda$, so everybody gets the same amount less
# than their peak: $t_i = p_i - (\bar p - B)$, and $\lambda = 2 a (\bar p - B)$. Here $a = 0.02$.
#
# ```python
# peak = 22 + np.mean(list(tutoring.REGIONS.values())) + 6 * tutoring.RURAL_SHARE
# price = 2 * 0.02 * (peak - budget)
# print(f"by the formula {price:.2f}, estimated {fit.shadow_price:.2f}")
# assert abs(fit.shadow_price / price - 1) < 0.5
# ```
#
# </details>
#
# **2. Break an assumption.** Let each school set all its pupils' hours, and let tutoring do
# nothing. Learn a rule with and without `cluster`. What gain over the status quo does each report?
#
# <details><summary>Solution</summary>
#
# ```python
# idle = tutoring.draw(40, 30, seed, by_school=0.97)
# idle["score"] -= tutoring.effect(idle.hours, idle)
# gains = {}
# for cluster in (None, "school"):
#     gain = gains[cluster] = cpl.learn_policy(idle, cluster=cluster, **options).value.iloc[1]
#     print(f"cluster={cluster}: {gain.estimate:.1f}, from {gain.low:.1f} to {gain.high:.1f}")
# assert gains[None].low > 0 and gains["school"].estimate < gains[None].estimate / 2
# ```
#
# The true gain is zero. Without `cluster`, the rule can copy the hours of a lucky school, whose
# other pupils then seem to confirm it.
#
# </details>
#
# **3. Whom is the rule for?** Drop the budget, and learn the rule with and without the weights. Say
# first which will give more hours.
#
# <details><summary>Solution</summary>
#
# ```python
# hours, no_value = {}, dict(evaluation_folds=0)
# for weights in ("weight", None):
#     free = cpl.learn_policy(pupils, cluster="school", weights=weights, **options | no_value)
#     hours[weights] = free.predict(pupils).mean()
#     print(f"weights={weights}: {hours[weights]:.1f} hours")
# assert hours[None] > hours["weight"]
# ```
#
# Rural pupils need more, and the rule may not use `rural`. Without weights it serves a country that
# is half rural, so on average it gives more.
#
# </details>
#
# Next: [a field trial](12_a_field_trial.ipynb).
