# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 0. A tour: who should get how much?
#
# This course teaches
# [*Data-Driven Policy Learning for Continuous Treatments*](https://arxiv.org/abs/2402.02535), by
# [Ai, Fang and Xie (2026)](../docs/references.md#ai-fang-and-xie-2026). The tour covers the paper's
# Sections 2 and 3 quickly, and notebooks 2 to 5 take each step slowly. If you prefer to read code,
# [The whole method on one page](05c_one_page.ipynb) implements the method without our library.
#
# **Goals.** Afterwards you can
#
# - state the paper's problem, and the assumptions under which data can answer it;
# - estimate a rule's welfare in three lines of NumPy, and say why that needs a kernel;
# - say what the bandwidth $h$ and the complexity $k$ each trade off, and what the paper adds.
#
# **Prerequisites.** Regression, conditional expectations, and a little NumPy. You need not have
# opened the paper. Every symbol is also on the [notation page](../docs/notation.md).

# %% tags=["parameters"]
quick = False
seed = 0
n = 4000
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from ipywidgets import SelectionSlider, interact

import cpl_lib as cpl
from cpl_lib.app import Run
from cpl_lib.course import example
from cpl_lib.support.streams import stream

run = Run(quick, n_jobs, simulated=True)

# %% [markdown] tags=["slide: Which rule has the highest welfare?"]
# ## The question
#
# A training programme can give each person any length of course, which we call the *dose*. A *rule*
# $\pi$ gives a person with characteristics $X$ the dose $\pi(X)$. The person's *potential outcome*
# $Y(t)$ is what they would earn after a dose $t$. We want the rule with the highest *welfare*:
#
# $$
# W(\pi) = \mathbb{E}\left[ Y(\pi(X)) \right].
# $$
#
# The best rule is written $\pi^\star$. The *regret* of a rule $\pi$ is the welfare that it loses,
# $W(\pi^\star) - W(\pi)$.

# %% [markdown] tags=["slide"]
# > **Question.** Name a policy in your own field that sets an amount, and not a yes or a no.

# %% [markdown]
# The definition of welfare is the paper's equation (1). The paper says *policy* where we say rule,
# and *treatment* where we say dose. Other authors call welfare the *policy value*.

# %% [markdown] tags=["slide: The data and a running example"]
# The trouble is that we see only one of each person's potential outcomes. The data are $n$
# independent people. For person $i$ we observe the characteristics $X_i$, the dose received $T_i$,
# and the outcome $Y_i = Y_i(T_i)$.
#
# Our **running example** is synthetic, so that every estimate can be compared with the truth. The
# dose runs from 0 to 1, the outcome is earnings, and $X$ has two parts:
#
# - *Skill* $S$, from 0 to 1, decides which dose is best. People of middling skill gain most from a
#   long course.
# - *Contacts* $C$, from −1 to 1, raise earnings at any dose, and help a person into a long course.
#   The rule may not use contacts, which makes them a *control*.

# %% [markdown]
# A characteristic that the rule may use, such as skill, is a *covariate*. The dose is a share of
# the longest course, and earnings are in thousands of dollars above a benchmark. The model is
#
# $$
# \begin{aligned}
# Y(t) &= 2 C + \text{gain}(t, S) + \varepsilon, \\
# \text{gain}(t, S) &= 2 \exp\left( -\frac{(t - \pi^\star(S))^2}{2 w^2} \right), \\
# \pi^\star(S) &= 0.25 + 0.5 \sin(180^\circ S).
# \end{aligned}
# $$
#
# The noise $\varepsilon$ is standard normal. The gain from training is a bump of height 2 at the
# best dose $\pi^\star(S)$. Its width $w$ is 0.2 below that dose and 0.1 above it, so too much
# training does more harm than too little. (The sine is in degrees, because $\pi$ denotes a rule.)
# Contacts and noise have mean zero, so the best rule has a welfare of 2.
#
# Skill is uniform on 41 equally spaced levels, and contacts are uniform on $(-1, 1)$. Given both,
# the density of the dose at $t$ is $f = 1 + 0.8 \, C (2t - 1)$. The next cell draws the data.


# %%
def best_dose(skill):
    return 0.25 + 0.5 * np.sin(np.pi * skill)


def gain(dose, skill):
    gap = dose - best_dose(skill)
    width = np.where(gap < 0, 0.2, 0.1)
    return 2 * np.exp(-0.5 * (gap / width) ** 2)


rng = stream(seed, "running example", n)  # a NumPy generator, seeded as in the library
skill_levels = np.linspace(0, 1, 41)
skill = rng.choice(skill_levels, n)
contacts = rng.uniform(-1, 1, n)

# The dose's distribution function is F(t) = (1 - tilt) t + tilt t². Solve F(dose) = u.
u = rng.random(n)
tilt = 0.8 * contacts
dose = 2 * u / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * u))
earnings = 2 * contacts + gain(dose, skill) + rng.normal(size=n)

data = pd.DataFrame({"earnings": earnings, "dose": dose, "skill": skill, "contacts": contacts})
data["f"] = 1 + tilt * (2 * dose - 1)  # the true density of the dose received
data = data.round(10)
data.head(3).round(2).T  # the first three people

# %% [markdown]
# The library's `example.draw` returns these data, and later notebooks use it. The table compares
# the two versions: the mean of each column, and the number of rows in which they differ.

# %%
library_data = example.draw(n, seed)
same_data = pd.DataFrame(
    {
        "by hand": data.mean(),
        "library": library_data.mean(),
        "rows that differ": (data != library_data).sum(),
    }
)
same_data.round(3)

# %% [markdown]
# They are the same data. The module `example` also knows the truth: `example.welfare` and
# `example.regret` give the true welfare and the true regret of any dose or rule. The object `run`
# does the housekeeping, such as showing figures and using several cores.

# %% tags=["slide: The best dose is an arch in skill"]
own_earnings = data.earnings - 2 * data.contacts

fig, ax = plt.subplots(figsize=(7, 3.8))
cloud = ax.scatter(data.skill, data.dose, c=own_earnings, s=30, marker="s", lw=0, vmin=-1, vmax=3)
ax.plot(skill_levels, best_dose(skill_levels), "k--", lw=2.5, label="best rule")
ax.set(xlabel="skill", ylabel="dose received")
ax.legend(loc="lower center", framealpha=1)
fig.colorbar(cloud, label="earnings − 2 × contacts (thousands)", extend="both")
run.show(fig, alt="People by skill and dose. Those near an arch earn most.")

# %% [markdown] tags=["slide"]
# > **Question.** Could any single dose serve all these people well?

# %% [markdown]
# **What to see.** Each square is a person, and a lighter colour means higher earnings. To make the
# pattern visible we have subtracted the part of earnings that is due to contacts, which an analyst
# would not know. People whose dose happened to fall near the arch earn most. The task is to find
# the arch from the data alone.

# %% [markdown] tags=["slide: The naive answer: compare those who got each dose"]
# ## The naive answer
#
# Group people by the dose that they got, and compare mean earnings. That estimates
# $\mathbb{E}[Y \mid T = t]$, whereas we want $\mathbb{E}[Y(t)]$.

# %% tags=["slide"]
dose_bins = pd.cut(data.dose, 12)
by_dose = data.groupby(dose_bins, observed=True)[["dose", "earnings"]].mean()
by_dose["truth"] = by_dose.dose.map(example.welfare)

fig, ax = plt.subplots()
ax.plot(by_dose.dose, by_dose.earnings, "o-", label="mean among those who got the dose")
ax.plot(by_dose.dose, by_dose.truth, "k--", label="truth, if everybody got the dose")
ax.set(xlabel="dose", ylabel="earnings (thousands of dollars)")
ax.legend()
run.show(fig, alt="The raw means lie below the truth at low doses, and above it at high doses.")

# %% [markdown]
# **What to see.** Long courses look better than they are, because the people in them have good
# contacts. This is *confounding*. Note also that the true curve peaks far below 2, the welfare of
# the best rule: one dose cannot suit everybody.

# %% [markdown] tags=["slide: Identification: weight by the propensity score"]
# ## Identification: weight by the propensity score
#
# Assume *unconfoundedness*: among people with the same $X$, the dose is unrelated to the potential
# outcomes. Suppose for now that there are only a few doses. The *propensity score* $f(t \mid x)$ is
# the probability of the dose $t$ for a person with $X = x$. Assume also *overlap*: $f$ stays away
# from zero. Then
#
# $$
# W(\pi) = \mathbb{E}\left[ \frac{\mathbf{1}\{T = \pi(X)\} \, Y}{f(T \mid X)} \right],
# $$
#
# where $\mathbf{1}\{\cdot\}$ is 1 when its condition holds, and 0 otherwise. This is *inverse
# propensity weighting* (IPW).

# %% [markdown] tags=["slide"]
# > **Question.** Who stands in for the people who did not get the rule's dose?

# %% [markdown]
# The formula keeps the people who happened to get the dose that the rule prescribes. Among people
# with $X = x$ they are a share $f(\pi(x) \mid x)$, and by unconfoundedness they are typical of the
# rest. Dividing by that share lets them stand for everybody. Without overlap, some kind of person
# would never be seen at some dose, and nobody could stand in for them.
#
# Until the section "In practice", $f$ is **known**, as it is in an experiment, and every estimate
# uses IPW.

# %% [markdown] tags=["slide: A dose needs a kernel"]
# ## A dose needs a kernel
#
# With a continuous dose, $f$ is a density, and nobody gets *exactly* $\pi(X)$. So we count the
# people who came close. A *kernel* $K$ gives less weight to doses that are further away, and the
# *bandwidth* $h$ sets the scale of distance. The estimate of welfare is
#
# $$
# \begin{aligned}
# \hat W_h(\pi) &= \frac{1}{n} \sum_{i=1}^n
# \frac{K_h(T_i - \pi(X_i)) \, Y_i}{f(T_i \mid X_i)}, \\
# K_h(u) &= K(u / h) / h.
# \end{aligned}
# $$

# %% [markdown] tags=["slide"]
# > **Question.** What goes wrong as $h$ shrinks? And as it grows?

# %% [markdown]
# This is the estimator of the paper's Section 2.2. A hat marks an estimate.
# [Hirano and Imbens (2004)](../docs/references.md#hirano-and-imbens-2004) call the density $f$ the
# *generalised propensity score* (GPS). The kernel $K$ is a symmetric bump with area 1, and dividing
# by $h$ keeps that area at 1 as the bump narrows.
#
# Why does it work? Write $m(t, x) = \mathbb{E}[Y(t) \mid X = x]$ for the *dose-response curve* of
# people with $X = x$. Take the expectation of $\hat W_h(\pi)$ over $T$, given $X$. The density $f$
# cancels against the weight $1/f$, which leaves
#
# $$
# \begin{aligned}
# W_h(\pi) &= \mathbb{E}[m_h(\pi(X), X)], \\
# m_h(t, x) &= \int K_h(s - t) \, m(s, x) \, ds.
# \end{aligned}
# $$
#
# True welfare is $W(\pi) = \mathbb{E}[m(\pi(X), X)]$. So the mean of $\hat W_h$ is not $W$ but
# $W_h$, in which each person's curve is averaged over the doses near the rule's dose. The gap
# $W_h - W$ is the *kernel bias*, or smoothing bias.
#
# Here is $\hat W_h(\pi^\star)$ by hand, at $h = 0.1$. We use the simplest kernel, the triangle
# $K(v) = \max(0, 1 - |v|)$.


# %%
def ipw_terms(doses, h):
    """One term for each person. Their mean is the estimated welfare of giving these doses."""
    kernel = np.maximum(0, 1 - np.abs(data.dose - doses) / h)
    return kernel / h * data.earnings / data.f


best_doses = best_dose(data.skill).to_numpy()
terms_by_hand = ipw_terms(best_doses, 0.1)
print(f"estimated welfare of the best rule: {terms_by_hand.mean():.2f}")

# %% [markdown]
# The library's `learn_policy` computes the same terms. By default it would centre $Y$ first, which
# lowers the variance, so we switch that off. The call below also learns 25 rules, which we explain
# in the section on the complexity $k$.

# %%
bandwidths = [0.02, 0.05, 0.1, 0.2, 0.4]
complexities = [1, 2, 4, 8, 16]
ipw_settings = dict(
    estimator="ipw",
    propensity="f",  # the column that holds the known density
    centre_outcome=False,
    kernel="triangular",
    bandwidths=bandwidths,
    complexities=complexities,
    vc_restriction=False,  # keep every combination; notebook 4 explains the restriction
    seed=seed,
)
# example.ROLES names the outcome, the dose, the covariate (skill) and the control (contacts).
unpenalised = cpl.learn_policy(data, penalty=None, **example.ROLES, **ipw_settings, **run.options)

# The library calls each person's term a score.
terms_by_library = unpenalised.choice.scores.at(best_doses, 0.1)
both_terms = pd.DataFrame({"by hand": terms_by_hand, "library": terms_by_library})
both_terms.agg(["mean", "sem"]).set_axis(["welfare", "standard error"]).round(3)

# %% [markdown]
# The two computations agree, and the estimate is within two standard errors of the true value, 2.

# %% [markdown] tags=["slide: The first tuning parameter: the bandwidth h"]
# ## The first tuning parameter: the bandwidth h
#
# A small $h$ uses few people, so the estimate is **noisy**. A large $h$ counts people whose dose
# was far from the rule's, so the estimate has a **kernel bias**.

# %% tags=["slide"]
terms_by_h = pd.DataFrame({h: ipw_terms(best_doses, h) for h in np.geomspace(0.004, 0.6, 30)})
estimate = terms_by_h.mean()
margin = 1.96 * terms_by_h.sem()

fig, ax = plt.subplots()
ax.plot(estimate.index, estimate, label="estimate, with 95% band")
ax.fill_between(estimate.index, estimate - margin, estimate + margin, alpha=0.2)
ax.axhline(2, color="k", ls="--", label="truth")
ax.set(xscale="log", xlabel="bandwidth h", ylabel="best rule's welfare (thousands)")
ax.set_xticks([0.01, 0.03, 0.1, 0.3], ["0.01", "0.03", "0.1", "0.3"])
ax.legend(loc="lower center")
run.show(fig, alt="At small h the band is wide. At large h it is narrow and too low.")

# %% [markdown]
# **What to see.** The number of people who get a positive weight is proportional to $nh$, so the
# standard error is of order $1 / \sqrt{nh}$. On the left the band is wide, and the estimate is off
# because of sampling error. On the right the band is narrow, but kernel bias puts all of it below
# the truth.

# %% [markdown] tags=["slide: The second tuning parameter: the complexity k"]
# ## The second tuning parameter: the complexity k
#
# To *learn* a rule, we maximise $\hat W_h$ over a class of rules $\Pi_k$. This is *empirical
# welfare maximisation* (EWM). Here $\Pi_k$ holds the piecewise-linear functions of skill with $k$
# equal segments, and we call $k$ the *complexity*.
#
# - With a small $k$, no rule in the class is close to the best rule. The regret that this causes is
#   **approximation error**.
# - With a large $k$, the learned rule fits the noise in the sample. The regret that this causes is
#   **estimation error**.

# %% [markdown] tags=["slide"]
# > **Question.** Which of the two errors shrinks with more data?

# %% tags=["slide: Rules learned at different h and k"]
rules = unpenalised.choice.policies  # the maximiser for each (h, k) pair
levels = pd.DataFrame({"skill": skill_levels})

fig, axes = plt.subplots(1, 3, figsize=(8, 3.2), sharey=True)
for ax, k in zip(axes, [1, 4, 16]):
    for h in [0.02, 0.2]:
        ax.plot(skill_levels, rules[h, k].predict(levels), lw=2, label=f"h = {h}")
    ax.plot(skill_levels, best_dose(skill_levels), "k--", label="best rule")
    ax.set(title=f"k = {k}", xlabel="skill", xticks=[0, 0.5, 1])
axes[0].set(ylabel="dose", ylim=(0, 1))
axes[1].legend(loc="lower center")
run.show(fig, alt="Straight rules miss the arch. With 16 segments, the rules are irregular.")

# %% [markdown] tags=["slide"]
# > **Question.** Why does a small bandwidth hurt a flexible rule more than a straight line?

# %% [markdown]
# **What to see.** A straight line ($k = 1$) misses the arch at either bandwidth. Four segments can
# follow the arch, and sixteen follow the noise as well. The table gives the true regret for all 25
# $(h, k)$ pairs.

# %%
regret_by_pair = pd.Series({pair: example.regret(rule) for pair, rule in rules.items()})
regrets = regret_by_pair.rename_axis(["h", "k"]).unstack()
regrets.round(2)

# %% [markdown]
# Regret is lowest inside the grid, at $h = 0.2$ and $k = 4$. The two parameters interact. For a
# straight line the bandwidth hardly matters. With more segments the rule has more ways to fit the
# noise, so the extra noise of a small bandwidth does more harm. In JupyterLab, the sliders below
# show the rule for any pair.


# %% tags=["nbval-ignore-output"]
@interact(h=SelectionSlider(options=bandwidths, value=0.1), k=SelectionSlider(options=complexities))
def show_rule(h, k):
    fig, ax = plt.subplots()
    ax.plot(skill_levels, rules[h, k].predict(levels), label="learned rule")
    ax.plot(skill_levels, best_dose(skill_levels), "k--", label="best rule")
    ax.set(xlabel="skill", ylabel="dose", ylim=(0, 1), title=f"regret {regrets.loc[h, k]:.2f}")
    ax.legend()
    run.show(fig, alt="The learned rule at the chosen h and k.")


# %% [markdown] tags=["slide: Choosing both without the truth"]
# ## Choosing both without the truth
#
# With real data we cannot compute regret. Nor can we simply take the $(h, k)$ pair with the highest
# $\hat W_h$, because that maximum overstates welfare most where the rule can fit most noise. So we
# subtract a penalty for what noise and kernel bias *could* have added, and keep the pair with the
# highest *penalised welfare*:
#
# $$
# \begin{aligned}
# \hat Q_{h,k} = {} & \text{welfare in sample} \\
# & - \text{noise penalty} \\
# & - \text{bias penalty}.
# \end{aligned}
# $$
#
# *Welfare in sample* is the maximum of $\hat W_h$ over $\Pi_k$.

# %% [markdown]
# Notebook 3 builds the bias penalty. Notebook 5 builds the noise penalty, whose main part is called
# the *Rademacher penalty*. Here we apply both, still with IPW and the known $f$.
#
# The call below is not exactly the paper's procedure, which notebook 5 runs. It uses the simple
# triangular kernel, it keeps some $(h, k)$ pairs that the paper would exclude, and its bias penalty
# includes our own correction for the ends of the dose range.

# %% tags=["slide: Penalised welfare finds the arch"]
penalised = cpl.learn_policy(
    data, penalty="rademacher", draws=run.draws(20), **example.ROLES, **ipw_settings, **run.options
)

fig, ax = plt.subplots()
ax.plot(skill_levels, unpenalised.predict(levels), lw=2, label="no penalty")
ax.plot(skill_levels, penalised.predict(levels), lw=2, label="penalised welfare")
ax.plot(skill_levels, best_dose(skill_levels), "k--", label="best rule")
ax.set(xlabel="skill", ylabel="dose")
ax.legend()
run.show(fig, alt="The unpenalised rule is irregular. The penalised rule is a tent near the arch.")

# %% [markdown] tags=["slide"]
# > **Question.** What would you need to know to check this choice on real data?

# %%
choices = pd.DataFrame(
    [(each.h, each.k, example.regret(each.policy)) for each in (unpenalised, penalised)],
    index=["no penalty", "penalised welfare"],
    columns=["h", "k", "true regret"],
)
constant_regret = min(example.regret(t) for t in np.linspace(0, 1, 101))
print(f"true regret of the best single dose for everybody: {constant_regret:.2f}")
choices.round(2)

# %% [markdown]
# **What to see.** With no penalty, the smallest bandwidth and the largest complexity are chosen.
# Penalised welfare chooses a much simpler rule, which has less than half the regret. Both rules do
# far better than the best single dose for everybody. These results come from one synthetic sample,
# and [notebook 9](09_simulation.ipynb) runs many replications.

# %% [markdown] tags=["slide: Where this paper stands"]
# ## Where this paper stands
#
# With a discrete treatment, such as yes or no:
#
# - [Manski (2004)](../docs/references.md#manski-2004) judges a rule learned from data by its
#   regret.
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) show that EWM in
#   a fixed class has regret of order $\sqrt{1/n}$.
# - [Athey and Wager (2021)](../docs/references.md#athey-and-wager-2021) get the same rate when $f$
#   must be estimated.
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) choose
#   the complexity $k$ by a penalty.
#
# With a continuous dose:
#
# - [Kallus and Zhou (2018)](../docs/references.md#kallus-and-zhou-2018) introduce the kernel, for a
#   fixed class of rules.
# - [Ai, Fang and Xie (2026)](../docs/references.md#ai-fang-and-xie-2026) choose $h$ and $k$
#   together by a penalty.

# %% [markdown] tags=["slide: What changes with a dose"]
# **With a yes-or-no treatment,** a fixed share of people got exactly what the rule prescribes. So
# IPW is unbiased, and has nothing to tune. The best rule treats a person if their *conditional
# average treatment effect* (CATE), $\mathbb{E}[Y(1) - Y(0) \mid X]$, is positive.
#
# **With a dose, three things change.** Nobody matches the rule, so the estimate of welfare needs a
# bandwidth, and is biased. Only about $nh$ people count, so regret falls more slowly than
# $\sqrt{1/n}$. And the best $h$ depends on $k$ and on the unknown smoothness of the mean outcome as
# a function of the dose.
#
# **The paper adds** a bound on the bias that is estimated from the data. With that bound in the
# penalty, the data can choose both $h$ and $k$.

# %% [markdown]
# [Notebook 5b](05b_theory.ipynb) states the paper's guarantee, both for a known $f$ and for an
# estimated one.
#
# ## In practice
#
# Outside an experiment $f$ is unknown, so **here the estimator changes**. With no options,
# `learn_policy` runs [a default method](../docs/default.md) of this project's own, which the
# paper's theorems do not cover. It estimates both $f$ and the *outcome model* $m$. It then chooses
# the class of rules, $k$ and $h$ by cross-validation, with a penalty on complexity.
#
# **The default almost always chooses $h = 1$, and the result is then a plug-in rule.** A *plug-in
# rule* maximises the welfare that the fitted outcome model $\hat m$ predicts, which is the mean of
# $\hat m(\pi(X_i), X_i)$. At $h = 1$ the default's kernel gives every dose the same weight, so the
# kernel has no effect on which rule is best.
#
# The kernel and the estimate of $f$ are still used, to correct the predictions of $\hat m$ with
# weighted residuals. This gives the *doubly robust* estimate of
# [notebook 2](02_nuisance_fitting.ipynb), which has two uses here.
#
# - **A check.** Rules fitted at smaller bandwidths are also candidates. Each candidate's correction
#   is computed on held-out rows. It affects the choice only if it differs clearly from the
#   correction for the plug-in rule.
# - **The value.** The reported welfare and its interval are doubly robust estimates. They use a
#   bandwidth of their own, and rows that were not used to choose the rule.

# %%
fit = cpl.learn_policy(data, effort=0.2 if quick else 1, seed=seed, **example.ROLES, **run.options)
default_regret = example.regret(fit.policy)
print(f"true regret: {default_regret:.2f}")
fit

# %% [markdown]
# **What to see.** The default chose $h = 1$ here too. Its rule has a lower regret than the
# penalised IPW rule, and the interval for its welfare contains the true value.
# [Notebook 9b](09b_untidy.ipynb) tests the default on harder designs, and
# [notebook 10](10_your_own_data.ipynb) explains the summary.

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - The aim is the rule with the highest mean outcome. Unconfoundedness and overlap identify it.
# - A continuous dose needs a kernel. The bandwidth $h$ trades noise against bias.
# - The complexity $k$ trades estimation error against approximation error.
# - Both $h$ and $k$ affect how much noise the rule fits, so penalised welfare chooses them
#   together.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Manski (2004)](../docs/references.md#manski-2004) poses treatment choice as a decision problem.
#   Start here to see why rules are judged by their regret.
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) is the binary
#   version of this tour. It uses the job-training study that notebook 1 introduces.
# - [Hirano and Imbens (2004)](../docs/references.md#hirano-and-imbens-2004) extends
#   unconfoundedness and the propensity score to a dose, in a dozen pages.
# - [Kallus and Zhou (2018)](../docs/references.md#kallus-and-zhou-2018) introduces the kernel
#   estimate of a rule's welfare that we have just coded.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** The dose is uniform on $(0, 1)$, and $m(t, x) = -|t - 1/2|$ for
# everybody. For the rule "1/2 for all" and the triangular kernel with $h < 1/2$, find the kernel
# bias $W_h - W$. Then check your formula by numerical integration at $h = 0.3$.
#
# <details><summary>Solution</summary>
#
# True welfare is $W = 0$. Substituting $v = (t - 1/2)/h$ gives
#
# $$
# W_h = -h \int_{-1}^{1} |v| (1 - |v|) \, dv = -\frac{h}{3}.
# $$
#
# So at a kink the bias is proportional to $h$.
#
# ```python
# h = 0.3
# t = np.linspace(0, 1, 2001)
# kernel = np.maximum(0, 1 - np.abs(t - 0.5) / h) / h
# bias = np.trapezoid(-kernel * np.abs(t - 0.5), t)
# print(f"by integration {bias:.3f}, by the formula {-h / 3:.3f}")
# assert abs(bias + h / 3) < 1e-4
# ```
#
# </details>
#
# **2. Break an assumption.** Suppose that contacts were never recorded. Given skill alone the dose
# is uniform, so the analyst would use $f = 1$. Draw 200,000 people with
# `example.draw(200_000, seed)`. Estimate the welfare of "0.9 for everybody" with $f = 1$ and with
# the true $f$, using the triangular kernel and $h = 0.1$. Compare both with `example.welfare(0.9)`.
# Predict the sign of the error first. Would more data remove it?
#
# <details><summary>Solution</summary>
#
# ```python
# many = example.draw(200_000, seed)
# kernel = np.maximum(0, 1 - np.abs(many.dose - 0.9) / 0.1) / 0.1
# truth = example.welfare(0.9)
# adjusted = (kernel * many.earnings / many.f).mean()
# confounded = (kernel * many.earnings).mean()
# print(f"truth {truth:.2f}, with contacts {adjusted:.2f}, without {confounded:.2f}")
# assert confounded - truth > 5 * abs(adjusted - truth)
# ```
#
# The estimate with $f = 1$ is too high, however many people there are. People with a dose near 0.9
# have good contacts, so unconfoundedness fails once contacts are left out of $X$.
#
# </details>
#
# **3. The best bandwidth.** Simulate the mean squared error of $\hat W_h(\pi^\star)$, whose target
# is 2, for $n = 1{,}000$ and $n = 16{,}000$. Use the triangular kernel, the bandwidths
# `np.geomspace(0.02, 0.3, 12)`, and 40 replications of `example.draw(n, replication)`. How does the
# best $h$ move with $n$, and why?
#
# <details><summary>Solution</summary>
#
# ```python
# candidates = np.geomspace(0.02, 0.3, 12)
# column = candidates[:, None]
# best_h = {}
# for size in (1000, 16_000):
#     squared_errors = []
#     for replication in range(40):
#         people = example.draw(size, replication)
#         gap = np.abs(people.dose - best_dose(people.skill)).to_numpy()
#         kernels = np.maximum(0, 1 - gap / column) / column  # a row for each h
#         estimates = kernels @ (people.earnings / people.f) / size
#         squared_errors.append((estimates - 2) ** 2)
#     best_h[size] = candidates[np.mean(squared_errors, axis=0).argmin()]
#     print(f"n = {size}: the best h is {best_h[size]:.2f}")
# assert best_h[16_000] < best_h[1000]
# ```
#
# The best $h$ shrinks, though 40 replications locate it only roughly. A larger sample lowers the
# variance, which is of order $1/(nh)$, and leaves the bias unchanged. So less smoothing is needed.
#
# </details>
#
# Next: [the real data](01_data_preparation.ipynb).
