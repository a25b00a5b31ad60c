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
# **Paper:** Theorems 1 and 2, Corollary 1, and the lemma on the bias. The paper has no simulation
# study, so both studies here are ours.
#
# **Goals.** Afterwards you can
#
# - say how the paper's penalties compare with cross-validation and with simpler baselines, and why;
# - turn a theorem into predictions that a simulation could contradict;
# - say which of those predictions hold at ordinary sample sizes, and which do not.
#
# **Prerequisites.** Notebooks [5](05_penalties.ipynb) and [5b](05b_theory.ipynb). All data are
# **synthetic**.
#
# Study 1 asks whether the paper's penalties choose good rules, compared with other methods. Study 2
# asks whether the paper's procedures behave as its theorems predict.

# %% tags=["parameters"]
quick = False
seed = 0  # draws the example sample, and picks the stored replications that are run again
rerun = 3  # how many stored replications of each study to run again
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from cpl_lib.app import Run
from cpl_lib.method.bias import BiasBound
from cpl_lib.simulation import designs, findings, roofs, study, theorem_tests, theorems, views
from cpl_lib.support import stored
from cpl_lib.support.streams import stream

run = Run(quick, n_jobs, simulated=True)

# %% [markdown] tags=["slide: How a simulation judges a method"]
# ## How a simulation judges a method
#
# A *rule* $\pi$ assigns each person a dose. Its *welfare* $W(\pi)$ is the mean outcome if everybody
# follows it. A *design* is a data-generating process that we specify, so we know its best rule
# $\pi^\star$. The *regret* of a learned rule $\hat\pi$ is
#
# $$
# W(\pi^\star) - W(\hat\pi).
# $$
#
# In one *replication*, we draw $n$ people from a design, learn a rule, and compute its regret. We
# report means over replications. A number in brackets is a *Monte Carlo standard error*, which
# measures the uncertainty from running only finitely many replications.

# %% [markdown]
# Each study takes about half an hour, so the results are **stored** in `data/`, and
# `./run_all.sh --from-scratch` regenerates them. The next cell reads the two tables. `stored.read`
# stops if a file does not match its recorded SHA-256 checksum. The cell then runs a few
# replications of each study again, favouring small samples, and stops if they disagree with the
# stored results.

# %%
results = stored.read(study.RESULTS)  # study 1: a row for each replication
tests = stored.read(theorems.RESULTS)  # study 2: a row for each replication and procedure

count = min(rerun, 1) if quick else rerun
for name, module, table in [("Study 1", study, results), ("Study 2", theorems, tests)]:
    identifiers = list(module.Case._fields)  # the columns that identify a replication
    cases = table[identifiers].drop_duplicates()
    picked = cases.sample(count, random_state=seed, weights=cases.n**-3.0)  # favours a small n
    module.STUDY.check(picked, run.workers, tolerance=2e-4)
    print(f"{name}: {len(cases):,} replications stored, {len(picked)} run again and matched")

# %% [markdown]
# ## Study 1: the penalties against cross-validation
#
# ### The eight designs
#
# A rule may use two covariates, $X_1$ and $X_2$, which are uniform on a lattice in $[0, 1]^2$. A
# standard normal control $C$ is observed too, but the rule may not use it. The potential outcome at
# the dose $t \in [0, 1]$ is
#
# $$
# \begin{aligned}
# Y(t) = {} & C + X_1 + g\big(t - \pi^\star(X)\big) \\
# & + \sigma \varepsilon,
# \end{aligned}
# $$
#
# where the noise $\varepsilon$ has variance 1. The *response* $g$ has its maximum at $g(0) = 0$,
# which makes $\pi^\star$ the best rule. The observed dose $T$ has the conditional density
#
# $$
# \begin{aligned}
# f(t \mid X, C) &= 1 + a \, (2t - 1), \\
# a &= \bar a \tanh(C + 2 X_1 - 1).
# \end{aligned}
# $$
#
# People with a high $C$ or $X_1$ have both higher doses and higher outcomes, so the dose is
# confounded. A larger $\bar a$ confounds it more. The methods must estimate $f$. Here is the code
# for one design, *wave*, in which the best dose rises and falls with $X_1$.


# %%
def best_dose(x1, x2):
    return 0.5 + 0.2 * np.sin(2 * np.pi * x1) - 0.1 * x2


def response(gap):
    return 1.5 / (1 + (gap / 0.15) ** 2) - 1.5


n = 4000
rng = stream(seed, "design wave", n)  # a NumPy generator, seeded as the library seeds it
lattice = np.array([(x1, x2) for x2 in np.linspace(0, 1, 5) for x1 in np.linspace(0, 1, 33)])

x1, x2 = rng.choice(lattice, n).T
c = rng.normal(size=n)
a = 0.7 * np.tanh(c + 2 * x1 - 1)
u = rng.random(n)
t = 2 * u / (1 - a + np.sqrt((1 - a) ** 2 + 4 * a * u))  # inverts the distribution function of T
y = c + x1 + response(t - best_dose(x1, x2)) + 1.5 * rng.normal(size=n)

wave_by_hand = pd.DataFrame({"y": y, "t": t, "x1": x1, "x2": x2, "c": c})
wave_library = designs.DESIGNS["wave"].draw(n, seed)[wave_by_hand.columns]
print("Every value agrees:", np.allclose(wave_by_hand, wave_library))
pd.DataFrame({"mean, by hand": wave_by_hand.mean(), "mean, library": wave_library.mean()}).round(3)

# %% [markdown]
# The two samples are the same. Because the covariates lie on a lattice, a rule's regret needs no
# simulation: it is exactly the mean of $-g(\pi(X) - \pi^\star(X))$ over the lattice. For example,
# here is the regret of giving everybody the dose 0.5.

# %%
gaps = 0.5 - best_dose(lattice[:, 0], lattice[:, 1])
regret_of_half = pd.Series(
    {
        "by hand": -response(gaps).mean(),
        "library": designs.BEST_WELFARE - designs.DESIGNS["wave"].welfare(0.5),
    }
)
regret_of_half.round(3).to_frame("regret")

# %% [markdown]
# The other seven designs change the best rule and the response. Their source is
# `cpl_lib/simulation/designs.py`. Below, $\Lambda$ is the logistic function, and "clipped" means
# limited to $[0, 1]$.
#
# | Design | Best rule $\pi^\star$ | Response |
# |---|---|---|
# | constant | $0.6$ | parabola |
# | linear | $0.2 + 0.4 x_1 + 0.2 x_2$ | parabola |
# | step | $0.25 + 0.5 \Lambda(14 x_1 - 7)$ | bump |
# | kinked | $0.7 - 0.4 x_1$ | kink |
# | valley | $0.2 + 2 (x_1 - 0.5)^2 + 0.1 x_2$ | lopsided |
# | corner | $1.4 x_1 - 0.5$, clipped | bump |
# | wave | $0.5 + 0.2 \sin(2 \pi x_1) - 0.1 x_2$ | spike |
# | product | $0.3 + 0.45 x_1 x_2$ | parabola |
#
# | Response | $g(v)$ |
# |---|---|
# | parabola | $-4 v^2$ |
# | bump | $1.5 \exp(-8 v^2) - 1.5$ |
# | kink | $-2 \lvert v \rvert$ |
# | lopsided | $-b v^2 / (1 + 2 v^2)$, with $b = 9$ if $v > 0$ and 3 otherwise |
# | spike | $1.5 / (1 + (v / 0.15)^2) - 1.5$ |
#
# Unless stated here, the noise is normal, $\sigma = 1$ and $\bar a = 0.7$. *Valley* has Student's
# $t$ noise with 4 degrees of freedom, *corner* has $\bar a = 0.9$, *wave* has $\sigma = 1.5$, and
# *product* has $\sigma = 0.7$. The lattice has 33 × 5 points, or 17 × 9 in *product*.

# %% tags=["slide: The best rule in each of eight designs (synthetic)"]
fig, axes = plt.subplots(2, 4, figsize=(8.5, 3.8), sharex=True, sharey=True)
x1_grid = np.linspace(0, 1, 101)
for ax, design in zip(axes.flat, designs.MAIN + designs.CONFIRMATION):
    for x2_value, style in [(0, "--"), (1, ":")]:
        doses = designs.RULES[design.name](x1_grid, x2_value)
        ax.plot(x1_grid, doses, style, color="black", label=f"covariate 2 = {x2_value}")
    ax.set(title=design.name, xlabel="covariate 1", ylabel="best dose")
    ax.label_outer()
axes[0, 0].legend(frameon=False, loc="lower left")
run.show(fig, alt="The best rule of each of eight designs: flat, straight, stepped, bent or wavy.")

# %% [markdown]
# Four of the best rules are linear or nearly so: *constant*, *linear*, *kinked* and *product*.
# (*Kinked* is named after its response.) The other four need a flexible class of rules. We used the
# top row, the *development* designs, while developing the cross-validation that is described below.
# The bottom row, the *confirmation* designs, played no part in that.

# %% [markdown] tags=["slide: The paper's two penalties"]
# ### The methods
#
# For each kernel bandwidth $h$, the paper fits a rule in the class with $k$ linear segments per
# covariate. It chooses the $(h, k)$ that maximises
#
# $$
# \hat Q = \hat W - \hat R - \tau - \text{bias term}.
# $$
#
# - $\hat W$ is the rule's estimated welfare, in sample.
# - $\hat R$, the *Rademacher term*, bounds overfitting. It is twice the highest welfare that the
#   class attains when each person's contribution gets a random sign.
# - $\tau$ offsets the optimism of picking the best of many pairs.
# - The *bias term* bounds the kernel's bias.
#
# That is the *Rademacher penalty*. The *holdout penalty* replaces $\hat W - \hat R$ by welfare
# estimated on held-out people.

# %% [markdown] tags=["slide: What we compare the penalty with"]
# We compare the penalties with these ways to choose $(h, k)$.
#
# - **No penalty** takes the pair with the highest $\hat W$.
# - **Cross-validation (CV)** fits each pair's rule on four fifths of the people and estimates its
#   welfare on the rest, five times. It takes the pair with the highest mean. This method is ours,
#   and the theorems do not cover it.
# - **CV on equal terms** does the same, but must choose among exactly the rules that the penalty
#   chooses from.
#
# We also try the penalty with our **boundary correction**, which enlarges the bias term to cover
# the bias at the ends of the dose's range.

# %% [markdown]
# Ordinary CV has two advantages over the penalty. It may *fit* rules with a renormalised kernel,
# which is rescaled to integrate to one inside the dose's range. It may also *evaluate* rules with a
# better outcome model than the one that fitted them. CV on equal terms has neither advantage. Each
# version evaluates all its rules with a single estimator of welfare, whatever their $h$, and so
# needs no bias term. In both versions, that estimator has a renormalised kernel.
#
# Every method uses the doubly robust score of [notebook 2](02_nuisance_fitting.ipynb), the paper's
# grid of bandwidths, and the paper's class of rules with $k$ = 1, 2, 4 or 8. (With no options, the
# library's `learn_policy` runs a different search, which [notebook 9b](09b_untidy.ipynb) tests.)
# The Rademacher term averages 10 draws of the signs in each cross-fitting fold. The bias term is
# $1.1 \hat B(h)$, where $\hat B(h)$ is the paper's estimated bound, with [two changes to its
# estimator](../docs/replication.md#the-estimator-of-smoothness-as-printed) that we found necessary.
# It has no boundary correction unless a row says so.
#
# The score needs an *outcome model* $\hat m(t, x)$, which estimates the mean outcome given the dose
# and a person's characteristics. We ran each design with three of them:
#
# - the *right* model is a least-squares regression that includes the true response as a regressor;
# - the *wrong* model is linear in the dose;
# - the *flexible* model is the library's automatic choice, which the stored table calls `default`.
#
# The flexible model and the estimator of $f$ are ours, so this study is an **extension** of the
# paper. We use $n$ = 4,000 throughout, and the flexible model unless we say otherwise.

# %%
middle = results[results.n == 4000]  # the middle one of three sample sizes
middle = middle.replace({"model": {"default": "flexible"}})
flexible = middle[middle.model == "flexible"]
replications = flexible.groupby("design").size()
print(f"Designs: {len(replications)}; replications of each: {replications.min()}")

# %% [markdown]
# Fifteen replications of each design are enough for comparisons that pool the designs. They are too
# few to rank two close methods on a single design.
#
# ### The main result
#
# To compare two methods A and B, we divide their mean regrets. Let $A_j$ and $B_j$ be their regrets
# in replication $j = 1, \dots, J$, each averaged over the designs. Both methods see the same
# samples, so the standard error, by the delta method, uses paired differences:
#
# $$
# \begin{aligned}
# \text{ratio} &= \bar A / \bar B, \\
# \text{s.e.} &= \frac{\text{sd}(A_j - \text{ratio} \cdot B_j)}{\sqrt{J} \, \bar B}.
# \end{aligned}
# $$
#
# Here is that ratio for the Rademacher penalty and CV. In the stored table, each method has a
# column that holds its regret, and the column `repetition` is $j$.

# %%
pooled = flexible.groupby("repetition")[["rademacher", "cv"]].mean()
ratio = pooled.rademacher.mean() / pooled.cv.mean()
ratio_se = (pooled.rademacher - ratio * pooled.cv).sem() / pooled.cv.mean()

ratio_both_ways = pd.DataFrame(
    {"by hand": (ratio, ratio_se), "library": views.ratio(flexible, "rademacher", "cv")},
    index=["ratio", "standard error"],
)
ratio_both_ways.round(2)

# %% [markdown]
# From here on we use `views.ratio`, and "the penalty" means the Rademacher penalty.


# %% tags=["slide: The Rademacher penalty against cross-validation (synthetic)"]
def ratio_text(rows, method, baseline):
    value, se = views.ratio(rows, method, baseline)
    return f"{value:.2f} ({se:.2f})"


main_ratios = pd.Series(
    {
        "penalty ÷ CV": ratio_text(flexible, "rademacher", "cv"),
        "penalty with boundary correction ÷ CV": ratio_text(flexible, "rademacher_corrected", "cv"),
        "penalty ÷ CV on equal terms": ratio_text(flexible, "rademacher", "cv_equal"),
        "penalty ÷ no penalty": ratio_text(flexible, "rademacher", "no_penalty"),
    }
)
main_ratios.to_frame("ratio of mean regrets")

# %% [markdown] tags=["slide"]
# Pooled over the eight designs, with $n$ = 4,000, the Rademacher penalty has about three times the
# regret of CV. It does only a little better than no penalty.

# %% [markdown]
# The ratio is still about three with the boundary correction, and against CV on equal terms. This
# result contradicts no theorem: the theorems bound the penalty's regret, and another method may
# have less. But the pooled ratios hide large differences between the designs.
#
# ### Where does the penalty lose?
#
# The next table has a row for each design. It includes the mean $k$ that each method chooses. The
# "gap" is the penalty's regret minus that of CV on equal terms, and the last column is each
# design's share of the total gap.

# %% tags=["slide: Where does the penalty lose? (synthetic)"]
each_design = flexible.groupby("design")
by_design = pd.DataFrame(
    {
        "÷ no penalty": each_design.apply(ratio_text, "rademacher", "no_penalty"),
        "÷ CV": each_design.apply(ratio_text, "rademacher", "cv_equal"),
        "k, penalty": each_design.rademacher_k.mean().round(1),
        "k, CV": each_design.cv_equal_k.mean().round(1),
        "% of gap": findings.shares_of_the_gap(flexible).round().astype(int),
    }
)
by_design.sort_values("% of gap", kind="stable").rename_axis(None)

# %% [markdown] tags=["slide"]
# > **Question.** The first two columns divide the penalty's regret by that of no penalty, and of CV
# > on equal terms. Where does the penalty lose most, and which $k$ does it choose there?

# %% [markdown]
# The penalty usually keeps the simplest class, $k = 1$, and in seven designs it does better than no
# penalty. The exception is *wave*, whose best rule is far from linear. There the penalty has about
# twice the regret of no penalty, and this one design accounts for most of the gap.
#
# On the four nearly linear designs, $k = 1$ is a good choice. The next table shows that the penalty
# still has more regret than CV on equal terms on three of them. It chooses a smaller bandwidth,
# which makes the fitted rule noisier. But both methods' regrets are small there, compared with
# those in *wave*.

# %%
columns = {
    "rademacher": "regret, penalty",
    "cv_equal": "regret, CV",
    "rademacher_h": "h, penalty",
    "cv_equal_h": "h, CV",
}
levels = each_design[list(columns)].mean().rename(columns=columns)
levels.loc[["constant", "linear", "kinked", "product", "wave"]].round(3)

# %% [markdown]
# ### Which term is responsible?
#
# At a given bandwidth, the penalty prefers $k = 4$ to $k = 1$ only if $\hat W$ rises by more than
# $\hat R + \tau$ does. (The bias term does not depend on $k$.) The next table shows the mean rise
# in each quantity from $k = 1$ to $k = 4$, together with the rise in true welfare $W$. We measure
# them at the chosen bandwidth, or at the nearest one at which the paper's grid allows $k = 4$.

# %% tags=["slide: How much each term rises from k = 1 to k = 4 (synthetic)"]
rises = findings.step_in_complexity(flexible)
rises.rename_axis(None)

# %% [markdown] tags=["slide"]
# > **Question.** In which designs is $k = 4$ truly better? In which does estimated welfare rise by
# > more than the Rademacher term and $\tau$ together?

# %% [markdown]
# The class $k = 4$ is truly better in four designs, but only in *corner* does estimated welfare
# rise by more than $\hat R + \tau$. The Rademacher term is the main reason: it rises at least five
# times as much as $\tau$. That term is an upper bound on a rule's *optimism*, which is estimated
# welfare minus true welfare. The actual rise in optimism (the second column minus the first) is far
# smaller. CV estimates each rule's welfare instead of bounding it, so it needs no such margin. In
# *wave* there is a second cause: at the chosen bandwidth, estimated welfare rises by less than true
# welfare does.
#
# To check this explanation, we alter the terms of the penalty, and choose again among the same
# fitted rules. The rows that start with a dash are these alterations. The first three columns are
# mean regret divided by that of CV on equal terms: on all designs, on all but *wave*, and on all
# designs with the wrong outcome model. The last row picks, in each replication, the fitted rule
# whose true regret is lowest. No feasible choice among those rules can beat it.

# %%
altered = findings.ways_to_choose(results)
altered.columns = ["all", "without wave", "wrong model", "mean k", "mean h"]
altered

# %% [markdown]
# - Over all designs, dropping $\tau$ changes little. So does dropping the bias term, unless the
#   outcome model is wrong.
# - Halving the Rademacher term closes about half of the gap, but only because of *wave*. Over the
#   other designs, mean regret rises. The Rademacher term also penalises small bandwidths, so
#   halving it lowers the chosen $h$.
# - Dropping the Rademacher term is no remedy. A very flexible rule at a very small bandwidth then
#   wins and fits the noise, as it does with no penalty.
# - Half the Rademacher term, with no other term, is the best of the alterations. Do not take that
#   as advice. We picked it from about 20 variants, the theorems do not cover it, and with the wrong
#   outcome model it is no better than the paper's penalty.
# - The holdout penalty has about as much regret as the Rademacher penalty, although it chooses
#   richer classes. We did not look for the cause.
#
# ### Simpler baselines
#
# Is a search over $(h, k)$ worth the trouble? The last three rows of the next table are baselines
# that do without one.
#
# - The *outcome model alone*, or *plug-in rule*, gives each person the dose that maximises
#   $\hat m$, averaged over the people who have the same covariates.
# - The *linear rule at a fixed $h$* maximises an inverse-propensity-weighted (IPW) estimate of
#   welfare, with $k = 1$ and Silverman's bandwidth. It follows the paper's description of [Kallus
#   and Zhou (2018)](../docs/references.md#kallus-and-zhou-2018): the class is fixed, and the
#   bandwidth is not tuned.
# - The *best constant dose* is computed from the true design, with no estimation.
#
# Each entry is 1,000 times the mean regret over the eight designs. There is a column for each
# outcome model.

# %%
mean_regrets = views.regret_table(middle, "model")
mean_regrets

# %% [markdown]
# Both penalties beat the linear rule and the best constant dose. The plug-in rule is only as good
# as its outcome model. With the right model it beats every other method, and with the wrong model
# it is by far the worst. The methods that use the doubly robust score change much less from one
# column to another, which is the protection that this score offers.
#
# The next table divides CV's mean regret by that of three other methods, so a ratio under 1 favours
# CV. It separates the designs on which we developed CV from the others.

# %%
cv_ratios = views.ratios(views.with_sets(middle), ["designs", "model"])
cv_ratios.columns = ["÷ Rademacher", "÷ hindsight", "÷ plug-in"]
cv_ratios

# %% [markdown]
# CV beats the Rademacher penalty on the confirmation designs too, so its lead does not come from
# tuning it to the development designs. With the right outcome model, it is almost as good as the
# best $(h, k)$ in hindsight. With the flexible model, CV only ties with the plug-in rule on the
# development designs, and clearly beats it on the confirmation designs.
#
# ### Do the confidence intervals cover?
#
# `learn_policy` reports 95% intervals for a rule's welfare, and for its gains over two
# alternatives: the *status quo*, which is the doses that people actually received, and the best
# constant dose. These intervals are ours, and not the paper's. An interval's *coverage* is the
# percentage of replications in which it contains the true value. The intervals are slow to compute,
# so we have them only for CV with the flexible model, in the first three replications of each
# design.

# %%
covered = views.coverage(results)
welfare_errors = results.welfare_error.dropna()  # estimated minus true welfare

print(f"Replications: {len(covered)}")
print(f"Standard error if coverage is 95%: {100 * np.sqrt(0.95 * 0.05 / len(covered)):.1f} points")
print(f"Mean error of estimated welfare: {welfare_errors.mean():.3f} ({welfare_errors.sem():.3f})")
(100 * covered.mean()).round().astype(int).to_frame("coverage (%)")

# %% [markdown]
# The interval for welfare misses in 5 of the 24 replications, where 95% coverage would give about
# one miss. The estimate is also too low on average, by over two Monte Carlo standard errors. So it
# appears to be biased downward on these designs. [Notebook 9b](09b_untidy.ipynb) tests these
# intervals on many more replications.
#
# ## Study 2: testing the theorems
#
# ### Five designs built for the theorems
#
# The designs of study 1 do not satisfy the theorems' assumptions: for example, their outcomes are
# unbounded. So this study has designs of its own, whose source is `cpl_lib/simulation/roofs.py`.
# There is one covariate $X$, uniform on 33 points of $[0, 1]$. The control $C$ and the noise
# $\varepsilon$ are uniform on $(-1, 1)$, and
#
# $$
# \begin{aligned}
# & Y(t) = g\big(t - \pi^\star(X)\big) + \sigma (C + \varepsilon), \\
# & f(t \mid X, C) = 1 + 0.7 \, C \, (2t - 1).
# \end{aligned}
# $$
#
# So outcomes are bounded, the density is at least 0.3, and $C$ confounds the dose. Recall from
# [notebook 3](03_bias_bound.ipynb) that the bound on the kernel's bias is $B(h) \propto V h^r$.
# Here $r$ is the order of smoothness of the dose-response curve, and $V$ is the *total variation*
# of its $r$-th derivative: the sum of all that derivative's rises and falls. We know both for each
# of the three responses $g$ below.
#
# | Design | $\pi^\star(x)$ | Response | $r$ |
# |---|---|---|---|
# | constant | $0.6$ | roof | 1 |
# | line | $0.4 + 0.4 x$ | roof | 1 |
# | curve | $0.4 + 0.4 x^2$ | roof | 1 |
# | constant, r = 2 | $0.7$ | rounded roof | 2 |
# | hump, r = 2 | $0.56$ | hump | 2 |
#
# - The **roof** rises linearly from 0 to 1.5 over 0.35 units of dose, and falls back to 0 over 0.15
#   units. Its kinks make $r = 1$. It is asymmetric, so smoothing moves its peak in proportion to
#   $h$. Regret should therefore fall at about the theorems' rate, and not much faster.
# - The **rounded roof** replaces each side of the roof by two parabolas, so that the slope is
#   continuous and only the curvature jumps. We made it twice as wide, because the smallest
#   bandwidth on the paper's grid is larger when $r = 2$.
# - The **hump** is proportional to $t^2 (1 - t)^2 (0.5 + t)$. It has $\sigma = 0.1$, where the
#   other designs have $\sigma = 1$. The low noise gives the paper's estimator of $r$ a chance to
#   succeed.

# %%
doses = np.linspace(0, 1, 201)
shapes = {"roof": "constant", "rounded roof": "constant, r = 2", "hump": "hump, r = 2"}

fig, ax = plt.subplots()
for label, name in shapes.items():
    design = roofs.ROOFS[name]
    ax.plot(doses, design.response(doses - design.best(0.0)), label=label)
ax.set(xlabel="dose", ylabel="mean potential outcome")
ax.legend(frameon=False)
run.show(fig, alt="Three dose-response curves that peak at 1.5 and are zero at both ends.")

# %% [markdown]
# All three responses are zero at both ends of the dose's range. The section on prediction 5
# explains why that matters.
#
# Two designs violate one assumption. Write $\mu(t)$ for the mean outcome among people with the dose
# $t$. The paper's Assumption 5(2) says that no person's dose-response curve has more total
# variation than $\mu$. In *line* and *curve*, people's curves peak at different doses, so their
# average is flatter than any one of them, and the assumption fails. The assumption is needed only
# when $V$ is estimated, and these two designs test whether the results survive without it.

# %% [markdown] tags=["slide: Study 2: the procedures that we test"]
# ### The procedures
#
# We name each procedure after the result that covers it. IPW is inverse propensity weighting, here
# with the true density of the dose. The doubly robust score uses estimated models of that density
# and of the outcome.
#
# | Procedure | Score | Penalty | Bias term |
# |---|---|---|---|
# | Theorem 1(1) | IPW | Rademacher | known |
# | Theorem 1(2) | IPW | Rademacher | estimated |
# | Corollary 1 | IPW | holdout | estimated |
# | Theorem 2 | doubly robust | Rademacher | estimated |
#
# Two *negative controls*, which no theorem covers, should fail our tests. They are Theorem 1(1)
# with $h$ fixed, and Theorem 1(1) with no penalty.

# %% [markdown]
# In the table `tests`, the column `arm` names the procedure. We also ran some variants. *Theorem 2,
# r known* is given the true $r$, and still estimates $V$. Those marked *corrected* add our boundary
# correction.
#
# Theorem 2's procedure estimates $f$ by nearest neighbours, and the outcome model by the
# partitioned regression of the paper's appendix. We assume that these converge as fast as the
# theorem requires, and do not verify it. To save time, the Rademacher term has 10 draws in each
# fold, and the optimiser runs at a quarter of its usual effort. Here is the number of replications
# at each sample size.

# %%
replication_counts = tests.groupby(["design", "n"], sort=False).repetition.nunique().unstack()
replication_counts

# %% [markdown]
# ### Five predictions
#
# A simulation is a test only if some result would count against the prediction. So we state, for
# each one, when it is *missed*.
#
# | Prediction | It is missed if |
# |---|---|
# | 1. The rate | regret falls with $n$ more slowly than the theorems' rate |
# | 2. No overstatement | $\hat Q$ often exceeds true welfare, however large $n$ is |
# | 3. The oracle inequality | regret often exceeds the theorems' bound on it |
# | 4. The Rademacher bound | $\hat R$ grows relative to its theoretical bound |
# | 5. The bias bound | the bias term is less than the true bias |

# %% [markdown] tags=["slide: The predicted rate"]
# ### Prediction 1: the rate
#
# The rate depends on the dose-response curve's order of smoothness $r$, which is 1 if the curve has
# a kink, and 2 if only its curvature jumps. If the best rule is in the simplest class, the theorems
# bound regret by a multiple of
#
# $$
# n^{-r / (2r + 1)}.
# $$
#
# So the slope of log mean regret on $\log n$ should be −1/3 for $r = 1$ and −2/5 for $r = 2$, or
# steeper. The prediction is *missed* if the slope is flatter by more than two standard errors. We
# run this test on each of study 2's five designs.

# %% [markdown]
# In the design *curve*, the best rule is quadratic, so no piecewise-linear class contains it. There
# the predicted slope is −2/7, as the second exercise of [notebook 5b](05b_theory.ipynb) shows. The
# figure shows two other designs. Its bars extend two standard errors each way. Only the slope of
# the dashed line matters, and not its height.

# %% tags=["slide: Does regret fall at the predicted rate? (synthetic)"]
PAPERS = ["Theorem 1(1)", "Theorem 1(2)", "Corollary 1", "Theorem 2"]
CONTROLS = ["control: h fixed", "control: no penalty"]
sizes = np.sort(tests.n.unique())


def plot_regret(ax, name):
    rows = tests[tests.design == name]
    for procedure, marker in zip(PAPERS + CONTROLS, "osD^x+"):
        regret = rows[rows.arm == procedure].groupby("n").regret
        ax.errorbar(sizes, regret.mean(), 2 * regret.sem(), marker=marker, label=procedure)
    start = rows[rows.n == sizes[0]].regret.mean()
    predicted = start * (sizes / sizes[0]) ** roofs.ROOFS[name].rate
    ax.plot(sizes, predicted, "k--", label="predicted slope")
    ax.set(xscale="log", yscale="log", title=name, xlabel="sample size n")
    ax.set_xticks(sizes, [f"{size:,}" for size in sizes])
    ax.set_xticks([], minor=True)


fig, axes = plt.subplots(1, 2, figsize=(9, 3.6))
plot_regret(axes[0], "constant")
plot_regret(axes[1], "hump, r = 2")
axes[0].set(title="kinked curve, r = 1 (constant)", ylabel="mean regret")
axes[1].set(title="smooth curve, r = 2 (hump)")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
run.show(
    fig,
    alt="With a kinked curve, regret follows the predicted slope unless h is fixed. "
    "On the hump it is tiny, and stays flat for the three IPW procedures.",
)

# %% [markdown] tags=["slide"]
# > **Question.** A theorem bounds regret from above. Does a flat line refute it?

# %% [markdown]
# Here are the other three designs, and then the estimated slopes for all five. A star marks a slope
# that misses the prediction.

# %%
fig, axes = plt.subplots(1, 3, figsize=(9.5, 4))
for ax, name in zip(axes, ["line", "curve", "constant, r = 2"]):
    plot_regret(ax, name)
axes[0].set(ylabel="mean regret")
fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
run.show(fig, alt="On three more designs, regret mostly falls with n, but not with h fixed.")

# %%
rates = theorem_tests.slopes(tests, "regret")
rates["missed"] = rates.verdict == theorem_tests.MISSED
rates["text"] = [
    f"{row.slope:.2f} ({row.se:.2f}){'*' if row.missed else ''}" for row in rates.itertuples()
]
slope_table = rates.pivot(index="arm", columns="design", values="text")
slope_table = slope_table.loc[rates.arm.unique(), rates.design.unique()]
slope_table.loc["predicted"] = [f"{roofs.ROOFS[name].rate:.2f}" for name in slope_table]
slope_table.rename_axis(index=None, columns=None)

# %% [markdown]
# The first four rows are the paper's procedures. They meet the predicted rate in 13 of the 20
# tests.
#
# - With $r = 1$, they meet it in 10 of 12 tests, including all four on *constant*, which satisfies
#   Assumption 5(2). The two misses, both on *line*, are narrow.
# - With $r = 2$, they meet it in only 3 of 8 tests. On the hump, the three IPW procedures miss,
#   even Theorem 1(1), which knows $r$. That refutes nothing: their regret is tiny from the start,
#   and an upper bound allows it to stay flat for a while. The other two misses are on the rounded
#   roof (*constant, r = 2*).
# - With $h$ fixed, regret stops falling on the four designs with a roof, so the test can fail. On
#   the hump a fixed bandwidth does well, because smoothing barely moves the peak.
# - With no penalty, regret is usually higher. But it still meets the rate on three designs, because
#   the grid's smallest bandwidth shrinks with $n$. So meeting the rate is weak evidence that a
#   penalty works.
#
# #### Does the method adapt to the order of smoothness?
#
# A method *adapts* if it does as well with an estimated $r$ as with the true one. Here is the
# percentage of replications in which Theorem 2's procedure estimates $r = 2$, on the two designs
# where that is correct.

# %%
smooth = tests[tests.design.isin(["constant, r = 2", "hump, r = 2"])]
r_estimated = smooth[smooth.arm == "Theorem 2"]
finds_two = 100 * (r_estimated.r_hat == 2)
share_finding_two = finds_two.groupby([r_estimated.design, r_estimated.n]).mean().unstack()
share_finding_two.round().astype(int)

# %% [markdown]
# And here is 1,000 times that procedure's mean regret, with $r$ estimated and with $r$ known.

# %%
both = smooth[smooth.arm.isin(["Theorem 2", "Theorem 2, r known"])]
thousandths = (1000 * both.regret).groupby([both.design, both.arm.rename("procedure"), both.n])
means = thousandths.mean().map("{:.1f}".format)
errors = thousandths.sem().map(" ({:.1f})".format)
adaptation = (means + errors).unstack()
adaptation

# %% [markdown]
# On the hump, the estimator always finds $r = 2$, so the procedure does exactly as well as if it
# knew $r$. (Its steep slope there comes entirely from the step from 1,000 to 4,000 people.)
#
# On the rounded roof, the estimate is always $r = 1$, because the estimator reads $r$ from the
# curve's Fourier transform, and at the frequencies that it uses, this curve looks kinked. The
# procedure then chooses smaller bandwidths than it would with $r$ known. Its regret first falls and
# then rises, so it misses the rate. With $r$ known, regret starts higher and falls faster than
# predicted, so knowing $r$ helps only at the largest sample size.
#
# ### Prediction 2: no overstatement
#
# The first step of the proof in notebook 5b says that $\hat Q$, at the chosen $(h, k)$, does not
# exceed the chosen rule's true welfare, apart from a remainder that vanishes as $n$ grows. The
# prediction is **missed** if overstatement is common and does not fade with $n$. Here is the
# percentage of replications in which $\hat Q > W(\hat\pi)$, pooled over the designs.

# %%
# The column `overstated` is Q minus true welfare.
overstatement = theorem_tests.shares(tests, "overstated > 0", across="n")
overstatement.rename_axis(None)

# %% [markdown]
# With the Rademacher penalty, $\hat Q$ never overstates welfare. With no penalty it almost always
# does, so this test can fail. With the holdout penalty (Corollary 1), it overstates in about a
# fifth of the replications at every $n$, because only $\tau$ and the bias term offset the sampling
# error of the held-out estimate. So the holdout penalty **misses prediction 2**. That does not
# refute Corollary 1, whose remainder allows a small overstatement. Our boundary correction makes
# overstatement rarer.
#
# ### Prediction 3: the oracle inequality
#
# The theorems' *oracle inequality* bounds regret by the smallest sum of errors that any $(h, k)$
# attains. Its constant is far too large for a simulation to violate it. So we test a stricter form
# of our own. The proof's bound has two terms of the size of $\hat R$, and a remainder. Ours has
# $\hat R$ once, and no remainder:
#
# $$
# \begin{aligned}
# \text{regret} \le \min_{h,k} \big[ & (W^\star - W_k^\star) + \hat R_{h,k} \\
# & + \tau + 2 \times \text{bias term} \big].
# \end{aligned}
# $$
#
# Here $W^\star$ is the best rule's welfare, and $W_k^\star$ is the highest welfare in the class of
# complexity $k$. The prediction is **missed** if regret exceeds the right side in more than a
# vanishing share of replications. It applies to the three procedures that use the Rademacher
# penalty.

# %%
bounded = tests[tests.arm.isin(PAPERS)].dropna(subset="bound")
share_of_bound = bounded.regret / bounded.bound

print(f"Fitted rules: {len(bounded):,}")
print(f"Rules with regret above the bound: {(share_of_bound > 1).sum()}")
print(f"Median of regret divided by the bound: {share_of_bound.median():.2f}")

# %% [markdown]
# **Prediction 3 is met** by every fitted rule. But regret is typically only a tenth of the bound,
# so passing this test is weak evidence.
#
# ### Prediction 4: the Rademacher bound
#
# The proof goes on to bound $\hat R_{h,k}$ by a constant times $\sqrt{\text{VC}_k / (nh)}$, where
# $\text{VC}_k$ is the Vapnik–Chervonenkis dimension of the class, a measure of its complexity. So
# the ratio
#
# $$
# \max_{h,k} \frac{\hat R_{h,k}}{\sqrt{\text{VC}_k / (n h)}}
# $$
#
# should stay bounded as $n$ grows. We regress the logarithm of the mean ratio on $\log n$. The
# prediction is **missed** if the slope is more than two standard errors above zero. We run that
# test for each of the three procedures on each of the five designs. The table shows the mean ratio,
# pooled over the designs.

# %%
# The column `constant` holds the ratio, and `ceiling` is the highest slope that is predicted.
growth = theorem_tests.slopes(bounded, "constant", ceiling=0)
print(f"Tests missed: {(growth.verdict == theorem_tests.MISSED).sum()} of {len(growth)}")
print(f"Largest slope: {growth.slope.max():.2f}")

scaled = bounded.groupby([bounded.arm.rename("procedure"), "n"]).constant
means = scaled.mean().map("{:.2f}".format)
errors = scaled.sem().map(" ({:.2f})".format)
(means + errors).unstack()

# %% [markdown]
# **Prediction 4 is missed** in 14 of the 15 tests. The ratio grows slowly, at most like $n^{0.16}$.
# It may level off in larger samples, or it may keep growing like $\sqrt{\log(1/h)}$ as the smallest
# bandwidth shrinks. Three sample sizes cannot distinguish the two.
#
# ### Prediction 5: the bias bound
#
# At every bandwidth, the bias term should be at least as large as the kernel bias of any rule. We
# can compute the largest such bias from the design. The prediction is **missed** in a replication
# if the bias term falls short at any bandwidth. Here is the percentage of replications in which it
# is large enough at all of them. Theorem 2 has no row, because the bias of its score also depends
# on each sample's estimates of the density and the outcome model.

# %%
with_ipw = tests.dropna(subset="bias_cover")  # the bias term divided by the largest bias
bias_covered = theorem_tests.shares(with_ipw, "bias_cover >= 1", across="design")
bias_covered.rename_axis(index=None, columns=None)

# %% [markdown]
# Prediction 5 is met when $V$ is known, and on the three designs in which everybody has the same
# dose-response curve. On *line* and *curve*, which violate Assumption 5(2), **the estimated bias
# term is usually too small**. It is estimated from $\mu$, which is smoother there than any one
# person's curve. Our boundary correction enlarges the term and so helps, although it was not
# designed for this problem.
#
# As we read the paper's lemma on the bias, it needs two amendments, and we built both into this
# study.
#
# - **The curves must be zero at both ends of the range.** The proof takes each curve's Fourier
#   transform over the whole real line, so we treat the curve as zero outside the range. A curve
#   that does not reach zero then has a jump at the end. For example, a constant outcome $c$ has no
#   variation within the range, so $B(h) = 0$. Yet at an end, half of the kernel lies outside the
#   range, and the IPW estimate has a mean of about $c/2$. Our [boundary
#   correction](../docs/method.md#the-bias-at-the-ends) adds a term for this bias.
# - **$V$ must be the total variation of the $r$-th derivative.** The paper defines it as the total
#   variation of the curve itself, which for the roof is twice its height.
#
# The next cell computes $B(h)$ under each definition of $V$, for the design *constant* at
# $h = 0.1$.

# %%
true_bias = roofs.ROOFS["constant"].worst_bias(0.1)
variation = pd.Series({"of the curve": 2 * roofs.HEIGHT, "of its derivative": roofs.VARIATION})
bounds = variation.map(lambda V: BiasBound(1, V)(0.1))
two_definitions = pd.DataFrame({"V": variation, "bound ÷ true bias": bounds / true_bias})
two_definitions.rename_axis("total variation").round(2)

# %% [markdown]
# With the paper's definition, the bound is well under the true bias. With the derivative's total
# variation, it is about twice the true bias. This amendment does not affect the paper's *estimator*
# of $V$, which is the same under either definition.
#
# ### The verdicts
#
# | Prediction | Result for the paper's procedures |
# |---|---|
# | 1. The rate | met in 10 of 12 tests with $r = 1$, and 3 of 8 with $r = 2$ |
# | 2. No overstatement | met with the Rademacher penalty, and missed with holdout |
# | 3. The oracle inequality | always met, with much room to spare |
# | 4. The Rademacher bound | missed in 14 of 15 tests, by slow growth |
# | 5. The bias bound | met, unless it is estimated and people's best doses differ |
#
# The theorems are asymptotic upper bounds, so none of these misses refutes them. The misses show
# how much to expect from the theorems with 1,000 to 16,000 people.

# %% [markdown] tags=["slide: What to remember from the simulations"]
# ## What to remember
#
# - The Rademacher term is an upper bound on overfitting, so the penalty often keeps too simple a
#   rule. Cross-validation has no guarantee, but chooses better on our designs.
# - Regret falls at the predicted rate in most tests with $r = 1$, but in under half with $r = 2$.
# - The Rademacher penalty's $\hat Q$ never overstates welfare here. The holdout penalty's does in
#   about a fifth of replications.
# - The estimated bias term is too small when people's best doses differ.
# - State what would contradict a prediction, and include a procedure that should fail.

# %% [markdown]
# Two further lessons concern the estimated models. With a good outcome model the plug-in rule is a
# strong baseline, and the doubly robust score protects against a bad one. The estimator of $r$
# works only when the curve's smoothness is visible above the noise.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Morris, White and Crowther (2019)](../docs/references.md#morris-white-and-crowther-2019) show
#   how to plan a simulation study, and how to compute the Monte Carlo error of each result.
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) develop
#   the Rademacher and holdout penalties for a binary treatment, where there is no bandwidth to
#   choose.
# - [Arlot and Celisse (2010)](../docs/references.md#arlot-and-celisse-2010) survey what is known
#   about choosing a model by cross-validation.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Suppose that the standard deviation of regret across replications is half
# its mean. You estimate mean regret at the sample sizes $n$ and $16 n$, from $N$ independent
# replications each. What is the standard error of the slope of log mean regret on $\log n$? How
# large must $N$ be for the slopes −1/3 and −1/4 to be two standard errors apart?
#
# <details><summary>Solution</summary>
#
# By the delta method, the logarithm of each mean has the standard error $0.5 / \sqrt{N}$. The slope
# is the difference of the two logarithms divided by $\log 16$, so its standard error is
# $0.5 \sqrt{2 / N} / \log 16$. Setting twice that equal to 1/12 gives $N$ of about 38. The code
# checks this with gamma-distributed regrets.
#
# ```python
# target_se = (1 / 3 - 1 / 4) / 2
# N = int(np.ceil(2 * (0.5 / (target_se * np.log(16))) ** 2))
# draws = np.random.default_rng(seed).gamma(4, 1 / 4, (2, 10_000, N))  # mean 1, sd 0.5
# mean_regret = draws.mean(axis=2)
# error = np.std(np.log(mean_regret[1] / mean_regret[0]) / np.log(16))
# print(f"N = {N}: twice the simulated standard error is {2 * error:.3f}")
# assert abs(2 * error - 1 / 12) < 0.003
# ```
#
# </details>
#
# **2. Break an assumption.** The designs *line* and *curve* violate Assumption 5(2), because each
# person's dose-response curve has more total variation than $\mu$. In the table `tests`, the column
# `bias_cover` is the bias term divided by the largest true bias, at the bandwidth where that ratio
# is smallest. Take the rows whose `arm` is `"Theorem 1(2)"`, and average the ratio by `design` and
# `n`. On which designs is it under 1? Does a larger sample bring it above 1?
#
# <details><summary>Solution</summary>
#
# ```python
# estimated = tests[tests.arm == "Theorem 1(2)"]
# cover = estimated.groupby(["design", "n"]).bias_cover.agg(["mean", "sem"])
# print(cover.round(2))
# assert cover["mean"][["line", "curve"]].max() < 1
# assert cover["mean"].drop(["line", "curve"]).min() > 1
# ```
#
# Where everybody has the same curve, the ratio is above 1. On *line* and *curve* it is under 1 at
# every $n$. Averaging over people flattens the peaks in $\mu$, and a larger sample only estimates
# that same $\mu$ more precisely.
#
# </details>
#
# **3. The ends of the range.** Near an end of the dose's range, part of the kernel lies outside the
# range. Renormalising divides the kernel by its mass inside the range. In the table `middle`, the
# column `rademacher` is the regret of the rule that the Rademacher penalty chooses. The column
# `renormalised` is the regret of the rule fitted at the same $(h, k)$ with a renormalised kernel,
# and `model` names the outcome model. Does renormalising help under each outcome model? Give your
# answer a standard error.
#
# <details><summary>Solution</summary>
#
# ```python
# change = 1000 * (middle.renormalised - middle.rademacher)  # in thousandths
# paired = change.groupby(middle.model).agg(["mean", "sem"])
# print(paired.round(1))
# z = paired["mean"] / paired["sem"]
# assert z["right"] > 2 and z["flexible"] > 2
# assert -2 < z["wrong"] < 0
# ```
#
# Both rules are fitted to the same samples, so we take the standard error of their difference.
# Renormalising removes a boundary bias, but adds variance. It raises regret under the right and the
# flexible models. Under the wrong model it may lower regret, but that estimate is within two
# standard errors of zero.
#
# </details>
#
# Next: [the default estimator against baselines](09b_untidy.ipynb).
