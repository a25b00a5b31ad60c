# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9b. The default estimator against baselines
#
# **Paper:** none. The *default estimator* is what the library's `learn_policy` runs when you give
# it no options. It learns a *rule*, which assigns each person a dose. The estimator is this
# project's own extension, and the paper's theorems do not cover it. So the evidence for it is a
# simulation study, which this notebook reports.
#
# **The default almost always chooses the bandwidth $h = 1$,** the whole range of doses. Its rule is
# then a *plug-in rule*: the rule that a regression of the outcome on the dose and covariates
# predicts to do best. The doubly robust score of notebook 2 serves to check that rule, and to
# estimate the mean outcome under it.
#
# **Goals.** Afterwards you can
#
# - say why a skewed variable or one mistyped value can ruin a rule, and what the default does about
#   it;
# - say how the default compares with ordinary regressions from scikit-learn, and where it loses;
# - say how far to trust its confidence intervals.
#
# **Prerequisites.** Notebooks [2](02_nuisance_fitting.ipynb) and [8](08_policy_classes.ipynb). All
# doses and outcomes are **synthetic**. A *design* is a data-generating process, and a *replication*
# is one sample drawn from it. A number in brackets is a Monte Carlo standard error.

# %% tags=["parameters"]
quick = False
seed = 0
rerun = 3  # how many stored results to compute again
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import cpl_lib as cpl
from cpl_lib.app import Run
from cpl_lib.simulation import untidy
from cpl_lib.simulation.untidy import rivals
from cpl_lib.support import stored
from cpl_lib.support.streams import stream

run = Run(quick, n_jobs, simulated=True)

# %% [markdown]
# ## An example with skewed and contaminated data
#
# Economic data often have skewed variables, heavy-tailed outcomes and coding errors. In this
# example, both income and the dose $T$ are log-normal. A rule may use income, age, an urban
# indicator and the number of children. A control $C$ raises both the dose and the outcome, and the
# rule may not use it. The best dose falls with income, and depends on nothing else:
#
# $$
# \pi^\star(x) = 100 \sqrt{30{,}000 / \text{income}}.
# $$
#
# The mean outcome at the dose $t$ is a bell curve in $\log t$, centred on the best dose:
#
# $$
# \begin{aligned}
# m(t, x, c) &= c + \text{kids} / 2 + 3 e^{-v^2 / 2}, \\
# v &= \log\big(t / \pi^\star(x)\big) / 0.7.
# \end{aligned}
# $$
#
# The next cell draws a sample, and compares it with the library's version of the same design.


# %%
def best_dose(people):
    return 100 * np.sqrt(30_000 / people.income)


def mean_outcome(dose, people):
    v = np.log(dose / best_dose(people)) / 0.7
    return people.c + people.kids / 2 + 3 * np.exp(-(v**2) / 2)


n = 600 if quick else 2000
design = untidy.DESIGNS["log-normal dose and covariate"]
rng = stream(seed, design.name)  # a NumPy generator, seeded as the library seeds it

clean = pd.DataFrame(
    {
        "income": 30_000 * rng.lognormal(0, 1, n),
        "age": rng.integers(18, 70, n),
        "urban": rng.random(n) < 0.4,
        "kids": rng.poisson(1.2, n),
        "c": rng.normal(size=n),
    }
).astype(float)
shift = 0.2 * clean.c + 0.15 * np.log(clean.income / 30_000)  # confounds the dose
clean["t"] = 100 * np.exp(shift + 0.9 * rng.normal(size=n))
clean["y"] = mean_outcome(clean.t, clean) + rng.normal(size=n)

library_sample = design.draw(seed, n)
print("Every value agrees:", np.allclose(clean, library_sample))
pd.DataFrame({"mean, by hand": clean.mean(), "mean, library": library_sample.mean()}).round(2)

# %% [markdown]
# ### Why these data are hard
#
# The paper's method maps each variable to $[0, 1]$ by its smallest and largest values. On that
# scale, the knots of a piecewise-linear rule (the points where it bends) are equally spaced, and
# one bandwidth serves all doses. Here is the percentage of people who fall in the lowest tenth of
# each variable's range.

# %%
skewed = clean[["income", "t"]]
unit_scale = (skewed - skewed.min()) / (skewed.max() - skewed.min())
in_lowest_tenth = 100 * (unit_scale < 0.1).mean()
in_lowest_tenth.round().astype(int).to_frame("% of people")

# %% [markdown]
# Most people are in the lowest tenth of each range. So most of the knots lie where there are few
# data, and a bandwidth of 0.1 pools most of the observed doses. To make matters worse, we now
# replace one outcome by 9999, a common code for "no answer".

# %%
data = clean.copy()
data.loc[17, "y"] = 9999
pd.DataFrame({"clean": clean.y, "contaminated": data.y}).agg(["mean", "max"]).round(1)

# %% [markdown]
# ### Measuring a rule by its regret
#
# A rule's *welfare* $W(\pi)$ is the mean outcome if everybody follows it. Let $W^\star$ be the
# highest attainable welfare. Let $W_0$ be the welfare of the *status quo*, which is the doses that
# people actually receive. Our designs have outcomes in different units, so throughout this notebook
# we use the *relative regret*
#
# $$
# \text{regret}(\pi) = \frac{W^\star - W(\pi)}{W^\star - W_0}.
# $$
#
# It is 0 for the best rule, 1 for a rule that only matches the status quo, and above 1 for a rule
# that does harm. We compute each welfare from the true $m$, on 2,000 new people. For $W^\star$,
# each of them gets the best of 300 doses. `design.truth()` returns those people, with $W^\star$ and
# $W_0$.

# %%
truth = design.truth()


def regret(doses):
    """The relative regret of giving these doses to the new people in `truth.people`."""
    welfare = mean_outcome(doses, truth.people).mean()
    return (truth.best - welfare) / (truth.best - truth.status_quo)


print(f"Best welfare: {truth.best:.2f}")
print(f"Status quo: {truth.status_quo:.2f}")
print(f"Regret of giving everybody the dose 100: {regret(100):.2f}")

# %% [markdown]
# ### Three rules from the same sample
#
# The first rule comes from the paper's grid of bandwidths $h$ and its class of rules with $k$
# linear segments per covariate, with the 9999 kept. (We choose $h$ and $k$ by our cross-validation,
# and not by the paper's penalties. To save time, the optimiser runs at a fifth of the usual
# effort.) The other two come from the default. It drops the 9999, but also learns a rule with that
# outcome kept, and stores it as `fit.other_way`.

# %%
options = dict(
    outcome="y",
    treatment="t",
    covariates=["income", "age", "urban", "kids"],
    controls=["c"],
    evaluation_folds=0,  # skips the confidence intervals, to save time
    seed=seed,
    **run.options,  # parallel workers, the cache and progress bars
)
grid_fit = cpl.learn_policy(data, search="grid", outliers="keep", effort=0.2, **options)
fit = cpl.learn_policy(data, **options)

fits = {"paper's grid, 9999 kept": grid_fit, "default, 9999 kept": fit.other_way, "default": fit}
example_regrets = pd.Series({name: regret(f.predict(truth.people)) for name, f in fits.items()})
example_regrets.round(2).to_frame("regret")

# %%
profile = pd.DataFrame({"income": np.geomspace(3000, 300_000, 100)})
profile = profile.assign(age=44, urban=0, kids=1)

fig, ax = plt.subplots(figsize=(7.5, 3.4))
for name, each in fits.items():
    ax.plot(profile.income, each.predict(profile), label=name)
ax.plot(profile.income, best_dose(profile), "k--", label="best rule")
ax.set(xscale="log", yscale="log", xlabel="income (log scale)", ylabel="dose (log scale)")
fig.legend(loc="outside right center", frameon=False)
run.show(
    fig, alt="The default's dose follows the best dose down as income rises. The others do not."
)

# %% [markdown]
# The figure shows each rule for a rural 44-year-old with one child. The rule from the paper's grid
# gives far too high a dose, and its regret above 1 means that it is worse than the status quo. The
# default's rule is close to the best one. If the default must keep the 9999, it gives everybody the
# same dose, and loses over a third of the possible gain. So a single row out of 2,000 can decide
# the rule.
#
# This is one sample, and the grid search differs from the default in several ways at once.
# [Notebook 12](12_a_field_trial.ipynb) makes those changes one at a time. Here is the default's own
# summary, which names the outlier and reports both rules. The next section explains the search that
# it describes.

# %%
fit

# %% [markdown]
# ## What the default does
#
# The default keeps three ideas from the paper: a doubly robust score, a sequence of ever richer
# classes of rules, and a choice among them that is made from the data. It has five steps, and [the
# manual](../docs/default.md) has their details. From here on, $X_i$ stands for all of person $i$'s
# covariates and controls.
#
# **Step 1. Preprocess the data.** A value that lies far beyond all the others is named in a
# warning. An outlying outcome is dropped only if it is plainly an error, like the code 9999,
# because a genuine extreme outcome is part of the mean that we want to maximise. A skewed dose or
# covariate $q$ is replaced by
#
# $$
# \operatorname{asinh}\big((q - q_0) / q_1\big),
# $$
#
# with a centre $q_0$ and a scale $q_1$ that are fitted to the data. This function is nearly linear
# close to $q_0$, and logarithmic far from it. The rule may not assign a dose from a long interval
# in which no dose was observed. It must also keep each person's dose within the range that people
# with similar covariates had.
#
# **Step 2. Fit an outcome model.** The estimate $\hat m(t, x)$ of the mean outcome is a weighted
# average of two regressions. The first is built from smooth terms by forward selection, and it also
# shows which covariates change the best dose. The second is a Gaussian process, a kernel regression
# in which all the covariates may interact. With more than eight covariates and controls, the
# average includes a third regression. It has those variables, a quadratic in the dose, and the dose
# times each covariate.
#
# **Step 3. Score each dose.** The doubly robust score of the dose $p$ for person $i$ is the model's
# prediction, plus a weighted residual:
#
# $$
# \begin{aligned}
# \Gamma_i(p) &= \hat m(p, X_i) + w_i(p) \, e_i, \\
# e_i &= Y_i - \hat m(T_i, X_i), \\
# w_i(p) &= \frac{K((T_i - p) / h)}{\hat{\mathbb{E}}[K((T - p) / h) \mid X_i]}.
# \end{aligned}
# $$
#
# The kernel $K(u)$ is 1 for $\lvert u \rvert \le 1$, and falls linearly to 0 at
# $\lvert u \rvert = 2$. The bandwidth $h$ is a share of the transformed dose's range. The paper's
# score, in notebook 2, divides the kernel by $h \hat f(T_i \mid X_i)$, where $f$ is the dose's
# conditional density. The default's score divides by the kernel's estimated conditional mean. So
# its weights average one even at an end of the range, next to a gap in the doses, or at a dose that
# many people share. The residuals differ too: the paper's is $Y_i - \hat m(p, X_i)$.
#
# At $h = 1$, every weight is 1, so the residual term does not depend on $p$. Maximising the mean
# score then gives the **plug-in rule**, which is the rule in the class that maximises
#
# $$
# \frac{1}{n} \sum_i \hat m\big(\pi(X_i), X_i\big).
# $$
#
# **Step 4. Choose a candidate.** A *candidate* is a class of rules, a complexity $k$, and a
# bandwidth $h$ of 1, 0.16 or 0.08. Five-fold cross-validation gives each person a dose from a rule
# that was fitted without them. Apart from a constant, the criterion is
#
# $$
# \hat Q = \hat W_m + S(\hat D) - \frac{3 \hat\sigma^2 \sqrt{s}}{n \hat G}.
# $$
#
# - $\hat W_m$ is the welfare that $\hat m$ predicts for those held-out doses.
# - $\hat D$ is the candidate's mean residual term $w_i e_i$, minus that of the best plug-in
#   candidate. These weights use $h = 0.08$, whatever the candidate's own bandwidth. The function
#   $S$ moves $\hat D$ toward zero by 2.5 standard errors, and stops at zero. This is the **doubly
#   robust check**: the residuals change the choice only if they contradict the model significantly.
# - The last term penalises complexity. In it, $s$ is the number of the rule's parameters,
#   $\hat\sigma^2$ is the residuals' variance, and $\hat G$ is the predicted gain over the status
#   quo.
#
# Notebook 8 describes the classes. `Additive`, a sum of one function of each covariate, is always
# searched. `Interacting` is searched only if at least two covariates change the best dose. Trees
# and switching rules, whose doses can jump, are searched only if $\hat m$ predicts a clear gain
# from a jump.
#
# **Step 5. Estimate the rule's value.** `fit.value` is a **doubly robust estimate** of the rule's
# welfare, on held-out rows. It has a small bandwidth of its own, so the residuals correct this
# estimate even when the rule has $h = 1$.
#
# ### The default is nearly always a plug-in rule
#
# The next table shows how far each additive candidate in our example falls short of the highest
# $\hat Q$. The row $k = 0$ is a constant dose.

# %%
criterion = fit.grid.pivot(index="k", columns="h", values="penalized_welfare")
shortfall = criterion.max().max() - criterion
print(f"Chosen: h = {fit.h:g}, k = {fit.k}")
shortfall.round(3)

# %% [markdown]
# The default chooses $h = 1$, although $h = 0.16$ is almost tied with it. That choice is to be
# expected, because the plug-in rule is fitted to maximise the model's welfare, which is the first
# term of $\hat Q$. A smaller bandwidth can win a near tie. It can also win if the residuals
# contradict the model, as they may if you supply a poor `outcome_model` of your own.
#
# The simulation study below does not record $h$. So we separately fitted one replication of each of
# its designs that has at most 10,000 rows. The default chose $h = 1$ in 42 of those 44. That takes
# over a minute, so this notebook does not repeat it, but you can:
#
# ```python
# for each in untidy.DESIGNS.values():
#     if each.n <= 10_000:
#         sample = each.draw(0)
#         roles = untidy.roles(sample)
#         found = cpl.learn_policy(sample, **roles, allowed_doses=each.allowed, evaluation_folds=0)
#         print(each.name, found.h)
# ```
#
# Because $h = 1$ is so common, the results below are mainly evidence about the default's
# preprocessing, outcome model and classes of rules. They say little about the paper's kernel
# method.
#
# ## The baselines
#
# What would you do without this package? A natural choice is to regress the outcome on the dose,
# the covariates and the controls, and to give each person the dose with the highest prediction.
# Each of our *baselines* does that:
#
# $$
# \hat\pi(x) = \arg\max_{t \in \mathcal{T}} \hat m(t, x).
# $$
#
# The set $\mathcal{T}$ holds 33 quantiles of the observed doses, from the 2nd to the 98th
# percentile. If a design sets its own limits on the dose, the quantiles run from the minimum to the
# maximum, and are clipped to those limits. The baselines differ only in $\hat m$.
#
# | Baseline | The regression $\hat m(t, x)$ |
# |---|---|
# | lasso | $\alpha + \beta' x + (\gamma + \delta' x) t + \eta t^2$, penalty cross-validated |
# | boosting | a sum of up to 500 small trees, with early stopping |
# | support vectors | Gaussian-kernel support-vector regression on ranks, cross-validated |
# | forest | the mean of 200 extremely randomised trees, on ranks |
# | stack | $\sum_j b_j \hat m_j$ plus a constant, with cross-validated weights $b_j \ge 0$ |
#
# "On ranks" means that each input is first replaced by its rank. The stack combines four
# regressions $\hat m_j$: support vectors, boosting, the forest and a small neural network. The
# source is `cpl_lib/simulation/untidy/rivals.py`. Here is the lasso baseline in full, fitted to our
# example without the 9999.


# %%
def add_products(features):
    """Append the product of the dose, which is the first column, with every column."""
    return np.hstack([features, features[:, :1] * features])


inputs = ["t", "income", "age", "urban", "kids", "c"]
lasso = make_pipeline(
    StandardScaler(),
    FunctionTransformer(add_products),
    StandardScaler(),
    LassoCV(max_iter=5000, random_state=seed),
)
lasso.fit(clean[inputs].to_numpy(), clean.y)

dose_grid = np.quantile(clean.t, np.linspace(0.02, 0.98, 33), method="nearest")
predictions = [lasso.predict(truth.people.assign(t=dose)[inputs].to_numpy()) for dose in dose_grid]
lasso_doses = dose_grid[np.argmax(predictions, axis=0)]

library_rule = rivals.learn("lasso", library_sample, seed)
lasso_regret = pd.Series(
    {"by hand": regret(lasso_doses), "library": regret(library_rule(truth.people))}
)
lasso_regret.round(2).to_frame("regret")

# %% [markdown]
# The two agree. The lasso's rule is worse than the status quo here, because a quadratic in $t$ fits
# a bell curve in $\log t$ poorly. Other baselines suit this design better. So on each design we
# compare the default with the **best baseline**, the one with the lowest mean regret there. A user
# could not know in advance which one that is, so this choice favours the baselines.
#
# ## The simulation study
#
# The study has 46 designs, in four groups. This notebook's appendix describes each
# design.
#
# | Group | Designs | Baselines |
# |---|---|---|
# | development | 12 of ours and 3 published ones | lasso, boosting, support vectors |
# | confirmation | 12 more of ours and 4 published ones | the same three |
# | literature | 7 more published ones | all five |
# | hard cases | 8 of ours, with rare large outcomes or little overlap | lasso only |
#
# **All four groups were used in developing the default, so expect it to do worse on new designs.**
# The development group was used most, but each of the others also influenced the outcome model, the
# classes of rules or [some constants](../docs/default.md#constants). Moreover, in many of our own
# designs everybody has the same dose-response curve, shifted along the dose axis, and the default's
# outcome model has a term for exactly that. The literature group is the fairest test, because other
# researchers wrote its designs, and all five baselines run on it.
#
# The study takes about an hour on two cores, so its results are stored. This command regenerates
# them:
#
# ```bash
# cpl simulate --study untidy --out data/untidy.csv --overwrite
# ```
#
# The next cell reads the table, and stops if the file does not match its recorded SHA-256 checksum.
# It then computes a few of the rows again, and stops if they disagree with the stored ones. The
# column `method` holds a baseline's name, or `ours` for the default.

# %%
results = stored.read(untidy.RESULTS)

small_designs = [name for name, each in untidy.DESIGNS.items() if each.n < 1000]
count = min(rerun, 1) if quick else rerun
picked = results[results.design.isin(small_designs)].sample(count, random_state=seed)
untidy.STUDY.check(picked, run.workers, tolerance=1e-3)
print(f"Rows stored: {len(results):,}; computed again and matched: {len(picked)}")

# %% [markdown]
# `untidy.comparison` averages regret over the replications, and finds each design's best baseline.
# In its result, `ours` is the default's mean regret, `theirs` is the best baseline's, and
# `constant` is that of the best constant dose. The next table shows how many replications the
# default and the baselines have, and on how many designs.

# %%
table = untidy.comparison(results)
group = table.half.rename("group")  # the column `half` holds each design's group

counts = results.groupby(["method", "design"]).size()
replications = pd.DataFrame(
    {"group": group, "default": counts["ours"], "baselines": counts["lasso"]}
)
replications.loc[table.index].value_counts(sort=False).to_frame("designs")

# %% [markdown]
# Most designs have only 6 replications, and the two with 20,000 rows have 2. Where the baselines
# have fewer replications than the default, they use a subset of its samples. With so few
# replications, the result for a single design is imprecise, and averages over a group are more
# reliable.
#
# ### Regret on each design
#
# In the figure, each bar extends two standard errors each way, and a regret under 0.001 is drawn at
# 0.001. The grey ticks mark the regret of the true best constant dose, which no user knows. That
# regret measures how much there is to gain by tailoring the dose to the person.

# %%
run.show(
    untidy.plot_comparison(table),
    alt="Regret on 46 designs. The default's is mostly lower than the best baseline's.",
)

# %% [markdown]
# The default has the lower mean regret on 40 of the 46 designs. The next table lists the others.
# Its entries are 1,000 times the mean regret, and $z$ is the difference divided by its standard
# error.


# %%
def with_se(estimates, errors, digits):
    """Format each estimate with its standard error in brackets."""
    return estimates.combine(errors, lambda value, se: f"{value:.{digits}f} ({se:.{digits}f})")


by_design = pd.DataFrame(
    {
        "default": with_se(1000 * table.ours.clip(0), 1000 * table.ours_se, 1),
        "best baseline": with_se(1000 * table.theirs, 1000 * table.theirs_se, 1),
        "its name": table.rival,
    }
)
z = (table.ours - table.theirs) / np.hypot(table.ours_se, table.theirs_se)
losses = by_design.assign(z=z.round(1))[z > 0]
losses

# %% [markdown]
# Two losses exceed two standard errors. On "three intervals" the mean outcome jumps at two doses,
# and the default has about twice the lasso's regret. On "varying coefficient", many units' best
# dose lies outside the range that similar units had. The default stays within that range unless you
# set `extrapolate=True`, and this benchmark counts that caution as regret. On "15 covariates", the
# true response is the very quadratic in the dose that the lasso assumes, and a correctly specified
# regression is hard to beat.
#
# Beating the baselines does not make a rule good. In six of the hard cases, one dose is best for
# everybody, and yet the default's regret is above 0.07 in five of those six. On "the dose follows
# a protocol", the reason is again that similar units never had the best dose. The default also does
# clearly worse than the best constant dose on "mostly untreated" and "varying coefficient", and no
# better on "rare event".
#
# ### One number for each group
#
# Let $A_d$ be the default's mean regret on the design $d$, and $B_d$ the best baseline's. Their
# ratio is
#
# $$
# \rho_d = \frac{\max(A_d, \, 0.001)}{\max(B_d, \, 0.001)}.
# $$
#
# The lower limit of 0.001 makes two nearly perfect rules tie. We summarise a group of $N$ designs
# by the geometric mean of its ratios,
#
# $$
# \bar\rho = \exp\Big(\frac{1}{N} \sum_d \log \rho_d\Big),
# $$
#
# so that halving regret on one design offsets doubling it on another. A value under 1 favours the
# default. Here it is for the literature group.

# %%
literature = table[group == "literature"]
ratios = literature.ours.clip(lower=0.001) / literature.theirs.clip(lower=0.001)
literature_ratio = pd.Series(
    {"by hand": np.exp(np.log(ratios).mean()), "library": untidy.geometric_mean(literature)[0]}
)
literature_ratio.round(2).to_frame("geometric mean")

# %% [markdown]
# A ratio can exaggerate a difference that hardly matters. Regrets of 0.001 and 0.008 have a ratio
# of 1/8, although both rules capture over 99% of the possible gain. So we also report $\bar\rho$
# after adding $a = 0.01$ to both $A_d$ and $B_d$, which gives such differences less weight. The
# standard errors come from the delta method. They treat the two methods' regrets as independent,
# and they describe these designs only, and not new ones.

# %%
summary = pd.DataFrame({"designs": table.groupby(group, sort=False).size()})
for added in [0, 0.01]:
    for name, rows in untidy.comparison(results, added=added).groupby("half"):
        value, se = untidy.geometric_mean(rows)
        summary.loc[name, f"a = {added}"] = f"{value:.2f} ({se:.2f})"
summary

# %% [markdown]
# **In the literature group, the default's regret is 0.73 times the best baseline's**, or 0.90 times
# with $a = 0.01$. On the other three groups, which consist mostly of our own designs, the ratio is
# about 0.2. Treat that lower figure as optimistic.
#
# ### Where the comparison is unfair to the baselines
#
# The baselines are what a user might write in a few lines, and a careful analyst could improve
# them. They get the data as they come, with any mistyped values. The lasso has no fixed effects,
# which the design "panel" needs. (On the other hand, a baseline's rule may use the controls, and
# the default's may not.)
#
# The baselines also choose among only 33 quantiles of the dose. To see what that costs, the next
# cell gives a baseline the *true* $m$, on two designs where this restriction is severe. We use the
# quantiles of the first replication only, so the comparison with the baseline's mean regret is
# approximate.


# %%
def regret_with_true_model(design, lowest_quantile):
    truth = design.truth()
    levels = np.linspace(lowest_quantile, 1 - lowest_quantile, 33)
    doses = np.quantile(design.draw(0).t, levels, method="nearest")
    outcomes = [design.mean(dose, truth.people) for dose in doses]
    welfare = np.max(outcomes, axis=0).mean()
    return (truth.best - welfare) / (truth.best - truth.status_quo)


grid_cost = pd.DataFrame({"best baseline": table.theirs[["all or nothing", "mostly untreated"]]})
grid_cost["with the true m"] = [
    regret_with_true_model(untidy.DESIGNS["all or nothing"], 0.02),
    regret_with_true_model(untidy.DESIGNS["mostly untreated"], 0),  # has its own dose limits
]
grid_cost.round(3)

# %% [markdown]
# On these two designs, the set of doses explains most or all of the baseline's regret. In "all or
# nothing", the best dose is at an end of the range, beyond the 2nd or 98th percentile. In "mostly
# untreated", nearly all of the quantiles are zero. So the default's lead on them is no evidence of
# a better outcome model.
#
# ## Do the confidence intervals cover?
#
# `fit.value` gives 95% intervals for three quantities: the learned rule's welfare, its gain over
# the status quo, and its gain over the best constant dose. An interval's *coverage* is the
# percentage of replications in which it contains the true value. We compute the true values on
# 100,000 new people. Here is the coverage in each group. The columns "status quo" and "constant"
# are for the two gains.

# %%
names = ["welfare", "status quo", "constant"]
covered = 100.0 * untidy.coverage(results).set_axis(names, axis=1)
each_group = covered.groupby(covered.index.map(group), sort=False)
group_coverage = pd.DataFrame(
    {name: with_se(each_group[name].mean(), each_group[name].sem(), 1) for name in names}
)
group_coverage.rename_axis(None)

# %% [markdown]
# Pooled coverage is between about 93% and 99%. But pooling can hide a design on which an interval
# fails. So here are the 17 designs on which the default has at least 24 replications. A standard
# error of 0 means only that the interval never missed in those replications.

# %%
well_replicated = results[results.design.map(counts["ours"]) >= 24]
intervals = untidy.intervals_by_design(well_replicated)
intervals.columns = [*names, "mean width", "% above zero", "replications"]
intervals[[*names, "replications"]]

# %% [markdown]
# Coverage is lowest on "either end" and "three intervals", where the interval for the gain over the
# status quo covers in 84% of the replications. Those are the only designs on which an exact
# binomial test, two-sided at the 5% level, finds coverage under 95%. With 24 or 50 replications,
# however, such a test would overlook a shortfall of a few points.
#
# These figures may also be optimistic. The standard errors include a term for the rule's
# instability, and these same replications were used in developing that term.
# [The manual](../docs/default.md#how-well-the-intervals-cover) reports a check on new replications,
# in which coverage fell short again on "three intervals".
#
# ### Can the intervals detect a gain?
#
# A wide interval covers easily, but tells us little. The next table concerns the learned rule's
# gain over the true best constant dose. That gain is negative if the rule does worse than that
# dose. The table shows the mean of the true gain, the interval's mean width, and the percentage of
# replications in which the whole interval lies above zero. Gains and widths are divided by
# $W^\star - W_0$, as regret is.

# %%
detection = intervals[["mean width", "% above zero"]].copy()
detection.insert(0, "true gain", table.constant - table.ours)
detection.round(2)

# %% [markdown]
# The intervals are often wide. They almost always detect the gain on the four designs where it
# exceeds the interval's width. But on "three intervals" and "either end" they miss a large gain in
# most replications. So an interval that contains zero is weak evidence that tailoring is useless.
# When the interval does not lie above zero, the fit's summary says so at the top.
#
# ## What to remember
#
# - When variables are scaled by their smallest and largest values, a long tail leaves most people
#   in a small part of the range. And one mistyped outcome can decide a rule.
# - The goal is the mean outcome. A rare large outcome that is real is part of that mean, and must
#   not be trimmed (see exercise 2).
# - The default almost always chooses $h = 1$. It is then a plug-in rule, with a doubly robust check
#   and a doubly robust value.
# - On the seven designs of the literature group, its regret is 0.73 times the best baseline's, as a
#   geometric mean, and it clearly loses on two. Those designs were used in its development, so
#   expect worse on new ones.
# - Its intervals cover about 95% of the time overall, but less on some designs, and they are often
#   wide.
#
# ## Appendix: the 46 designs
#
# The source files are in `cpl_lib/simulation/untidy/`. In most of our own designs, the mean outcome
# has a single peak in the dose, whose position depends on the covariates, and a control confounds
# the dose. Four designs draw their covariates from the real JTPA and Job Corps samples, but their
# doses and outcomes are synthetic too.
#
# **Development** (`development.py`, and `published.py` for the last three).
#
# | Design | What it has |
# |---|---|
# | tidy | uniform covariates, a linear best rule, and normal noise |
# | log-normal covariate | a best dose that rises with log income |
# | mistyped values, 300 rows | one wrong covariate, one wrong dose and one wrong outcome |
# | log-normal dose, diminishing returns | a concave benefit and a linear cost |
# | product of covariates | a best dose that depends on $x_1 x_2$ |
# | 15 covariates | a quadratic response, whose peak depends on two covariates |
# | narrow overlap | a dose that the covariates and control largely determine |
# | skewed outcome, lopsided curve | log-normal noise and an asymmetric peak |
# | no-shows and a gap | doses that are either 0, or between 12 and 40 |
# | JTPA covariates, earnings | a log-normal outcome, which is zero for a quarter of people |
# | Job Corps covariates, yes or no | a binary outcome |
# | a threshold, 20,000 rows | a best dose that jumps at one value of a covariate |
# | Zhu | a quadratic response, a logistic best rule, and a randomised dose |
# | Zhu, wavy, observational | "Zhu" with a cosine in the outcome, and a confounded dose |
# | Chen, scenario 2 | 10 covariates, a kinked response, and a best rule that jumps |
#
# The designs "Zhu" are from [Zhu and others (2020)](../docs/references.md#zhu-and-others-2020), and
# the designs "Chen" are from [Chen, Zeng and Kosorok
# (2016)](../docs/references.md#chen-zeng-and-kosorok-2016).
#
# **Confirmation** (`confirmation.py`, and `published.py` for the last four).
#
# | Design | What it has |
# |---|---|
# | one dose suits all | a constant best rule |
# | log-normal dose and covariate | this notebook's example, without the 9999 |
# | mistyped values, a curved rule | three wrong values, and a best dose that is quadratic in age |
# | opposite slopes in two groups | an interaction of age with a dummy, and heavy-tailed noise |
# | 60 covariates and a product | a best dose that depends on three of the covariates |
# | all or nothing | an outcome that is linear in the dose, so the best dose is at an end |
# | narrow overlap, skewed outcome | a largely predictable dose, and log-normal noise |
# | two peaks | two local maxima, whose heights depend on a covariate |
# | whole doses, counts, 400 rows | a Poisson dose and a Poisson outcome |
# | JTPA covariates, log-normal dose | heavy-tailed noise, and one outcome coded 9999 |
# | Job Corps covariates, no-shows | a dose of zero for a quarter of people |
# | eight covariates matter, 20,000 rows | a best dose that depends on a sum of eight covariates |
# | Zhu, wavy | "Zhu" with a cosine in the outcome |
# | Zhu, observational | "Zhu" with a confounded dose |
# | Chen, scenario 1 | 30 covariates, a quadratic response, and a linear best rule |
# | Chen, scenario 4 | scenario 2, with observed doses concentrated near the best ones |
#
# **Literature** (`literature.py`). These follow their sources' formulas, but some have fewer
# covariates or rows, so the published results do not carry over.
#
# | Design | What it has |
# |---|---|
# | varying coefficient | a cosine in the dose, whose amplitude depends on the covariates |
# | two peaks, oblique | a cubic in the dose, shaped by linear indices of the covariates |
# | parabola | a quadratic in the dose, shaped by such indices |
# | three intervals | a mean outcome that is a step function of the dose |
# | either end | a V-shaped response, which is upside down for some people |
# | exponential | exponentially distributed covariates and doses |
# | binary | a binary outcome, whose log odds are cubic in the dose |
#
# The first is from [Nie and others (2021)](../docs/references.md#nie-and-others-2021), the next two
# from [Bica, Jordon and van der Schaar
# (2020)](../docs/references.md#bica-jordon-and-van-der-schaar-2020), and the next two from [Cai and
# others (2023)](../docs/references.md#cai-and-others-2023). "Exponential" is from [Hirano and
# Imbens (2004)](../docs/references.md#hirano-and-imbens-2004), with the outcome's sign reversed,
# and "binary" is from [Kennedy and others (2017)](../docs/references.md#kennedy-and-others-2017).
#
# **Hard cases** (`hard.py`).
#
# | Design | What it has |
# |---|---|
# | rare large bills | high doses that usually save a little, and occasionally cost 60,000 |
# | rare wins | high doses that usually cost a little, and occasionally win 2,000 |
# | mostly no sale | a log-normal payoff that most people never receive |
# | skew grows with the dose | log-normal outcomes, whose skewness rises with the dose |
# | the dose follows a protocol | a dose that is nearly a function of one covariate |
# | panel | eight periods for each unit, and a unit effect that confounds the dose |
# | mostly untreated | a dose of zero for 98% of people |
# | rare event | a binary outcome that is 1 for about 1% of people |
#
# Last, here are the numbers behind the figure. The entries are 1,000 times the mean regret.

# %%
by_design.assign(rows=table.rows)

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Huber (1964)](../docs/references.md#huber-1964) shows how limiting the influence of extreme
#   values improves an estimate when the noise is symmetric. When the noise is skewed, doing so
#   changes what is estimated. The default's outcome model may clip large residuals, so if they are
#   skewed, it adds back an estimate of the clipped part.
# - [Hirshberg and Wager (2021)](../docs/references.md#hirshberg-and-wager-2021) choose weights that
#   balance the errors that an outcome model could make. The intervals in `fit.value` build on that
#   idea.
# - [Morris, White and Crowther (2019)](../docs/references.md#morris-white-and-crowther-2019)
#   explain how to plan a study like this one, and how many replications an estimate of coverage
#   needs.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** The dose is uniform on $(0, 1)$ for everybody, so its density is $f = 1$.
# Let $h \le 1/2$, and let $K(u)$ be 1/2 for $\lvert u \rvert < 1$ and 0 elsewhere. At the dose
# $p = 0$, what is the mean of the paper's weight $K((T - p)/h) / (h f)$? Suppose that $\hat m$ is
# too low by the same constant at every dose. What share of that error does the weighted residual
# correct, on average? What share does it correct with the default's weight, which is the kernel
# divided by its mean?
#
# <details><summary>Solution</summary>
#
# Half of the kernel lies below zero, where there are no doses. So the paper's weight has the mean
# 1/2, and corrects half of the error. The default's weight has the mean 1, and corrects all of it.
#
# ```python
# h = 0.2
# t = np.linspace(0, 1, 10_001)
# kernel = 0.5 * (t < h)
# papers_weight = kernel / h
# defaults_weight = kernel / kernel.mean()
# print(f"Mean weight: paper {papers_weight.mean():.2f}, default {defaults_weight.mean():.2f}")
# assert abs(papers_weight.mean() - 0.5) < 0.01
# ```
#
# </details>
#
# **2. Break an assumption.** It is tempting to assume that every outlier is a mistake. In
# `untidy.DESIGNS["rare large bills"]`, a high dose usually saves a little, and occasionally costs
# 60,000. Draw a sample with the design's `draw(seed)`. Learn a constant dose with `outliers="trim"`
# and `complexities=[0]`, for the outcome `y`, the dose `t` and the covariates `x1` and `x2`. The
# fit's `other_way` is the rule with the outliers kept. Compute the relative regret of both rules,
# using the design's `truth()` and `welfare(doses, people)`. Which rule is worse than the status
# quo?
#
# <details><summary>Solution</summary>
#
# ```python
# bills = untidy.DESIGNS["rare large bills"]
# bills_truth = bills.truth()
# trimmed = cpl.learn_policy(
#     bills.draw(seed),
#     outcome="y",
#     treatment="t",
#     covariates=["x1", "x2"],
#     outliers="trim",
#     complexities=[0],
#     evaluation_folds=0,
#     seed=seed,
#     **run.options,
# )
# regrets = {}
# for name, rule in [("trimmed", trimmed), ("kept", trimmed.other_way)]:
#     doses = rule.predict(bills_truth.people)
#     loss = bills_truth.best - bills.welfare(doses, bills_truth.people)
#     regrets[name] = loss / (bills_truth.best - bills_truth.status_quo)
#     print(f"{name}: dose {doses.mean():.1f}, regret {regrets[name]:.2f}")
# assert regrets["trimmed"] > 1 > regrets["kept"]
# ```
#
# Trimming removes the very costs that high doses cause, so the trimmed rule gives too high a dose,
# and is worse than the status quo. Only you can know whether such values are mistakes. These bills
# are not plainly errors, so the default keeps them, warns you, and also learns the rule without
# them.
#
# </details>
#
# **3. Without hindsight.** We compared the default with the best baseline on each design, but a
# user must pick a baseline in advance. For each of `"lasso"`, `"boosting"` and `"support vectors"`,
# keep the rows of `results` whose `method` is that baseline or `"ours"`. Leave out the hard cases,
# on which only the lasso ran (the Series `group` gives each design's group). Compute $\bar\rho$
# with `untidy.geometric_mean(untidy.comparison(rows))`, which returns it and its standard error.
# How does it compare with $\bar\rho$ for the best baseline on the same designs?
#
# <details><summary>Solution</summary>
#
# ```python
# shared = results[results.design.map(group) != "hard cases"]
# hindsight, _ = untidy.geometric_mean(untidy.comparison(shared))
# print(f"best baseline: {hindsight:.2f}")
# for baseline in ["lasso", "boosting", "support vectors"]:
#     pair = shared[shared.method.isin(["ours", baseline])]
#     in_advance, _ = untidy.geometric_mean(untidy.comparison(pair))
#     print(f"{baseline}: {in_advance:.2f}")
#     assert in_advance < hindsight
# ```
#
# The default's lead is larger over any single baseline, because each baseline suits some designs
# and not others.
#
# </details>
#
# Next: [your own data](10_your_own_data.ipynb).
