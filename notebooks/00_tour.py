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
# Ai, Fang and Xie. The tour covers its Sections 2 and 3 at speed; notebooks 2 to 5 take each step
# slowly.
#
# **Goals.** Afterwards you can
#
# - state the paper's problem, and the assumption under which data can answer it;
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

import numpy as np
import pandas as pd
from ipywidgets import SelectionSlider, interact

import cpl_lib as cpl
from cpl_lib.app import Run, say
from cpl_lib.course import example, pictures

run = Run(quick, n_jobs, simulated=True)

# %% [markdown] tags=["slide: Which rule has the highest welfare?"]
# ## The question
#
# A training programme can give each person any length of course. A *rule* $\pi$ gives a person with
# characteristics $X$ the dose $\pi(X)$. Their *potential outcome* $Y(t)$ is what they would earn
# after a dose $t$. We want the rule with the highest *welfare*:
#
# $$
# W(\pi) = \mathbb{E}\left[ Y(\pi(X)) \right].
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Name a policy of yours that is an amount, and not a yes or a no.

# %% [markdown]
# This is the paper's equation (1); it says *policy* where we say rule, and *treatment* where we say
# dose. Others call welfare the *policy value*. The best rule is written $\pi^\star$. A rule's
# *regret*, $W(\pi^\star) - W(\pi)$, is what it leaves on the table.
#
# The trouble is that we see only one of each person's potential outcomes. The data are $n$
# independent people, and for person $i$ we have the characteristics $X_i$, the dose received $T_i$,
# and the outcome $Y_i = Y_i(T_i)$.
#
# Our **running example** is synthetic, so that every estimate can be held against the truth. The
# dose is a share of the longest course, from 0 to 1. Earnings are in thousands of dollars above a
# benchmark. $X$ has two parts:
#
# - *Skill* $S$, from 0 to 1, decides which dose is best. People in the middle gain most from a long
#   course.
# - *Contacts* $C$, from −1 to 1, raise earnings at any dose, and help a person into a long course.
#   The rule may not use them: they are a *control*.
#
# $$
# Y(t) = 2 C + 2 \exp\left( -\frac{(t - \pi^\star(S))^2}{2 w^2} \right) + \text{noise},
# \qquad \pi^\star(S) = 0.25 + 0.5 \sin(180^\circ S).
# $$
#
# The middle term is the *gain*, a bump at the best dose. Its width $w$ is 0.2 below that dose and
# 0.1 above it. The noise is standard normal, and the dose has the density $1 + 0.8 \, C (2t - 1)$.

# %% tags=["slide: Find the arch without being told"]
data = example.draw(n, seed)
run.show(pictures.people(data), alt="People by skill and dose. Those near an arch earn most.")

# %% [markdown] tags=["slide"]
# > **Question.** Could any single dose serve all these people well?

# %% [markdown]
# **What to see.** Each square is a person, and lighter is better. To make the pattern visible we
# have taken off the part of earnings that is due to contacts, which an analyst could not do. Those
# who happened to land near the arch do best. The task is to find the arch without being told.

# %% [markdown] tags=["slide: The naive answer: compare those who got each dose"]
# ## The naive answer
#
# Sort people by the dose that they got, and compare mean earnings. That estimates
# $\mathbb{E}[Y \mid T = t]$, where we want $\mathbb{E}[Y(t)]$.

# %% tags=["slide"]
groups = data.groupby(pd.cut(data.dose, 12), observed=True)[["dose", "earnings"]].mean()
curves = {
    "mean earnings of those who got it": groups.earnings,
    "truth, if everybody got it": groups.dose.map(example.welfare),
}
run.show(
    pictures.lines(groups.dose, curves, pictures.DOSE, pictures.EARNINGS),
    alt="The raw means lie below the truth at low doses, and above it at high doses.",
)

# %% [markdown]
# **What to see.** Long courses look better than they are, because the people in them have good
# contacts. This is *confounding*. And even the true curve peaks far below 2: one dose cannot suit
# everybody.

# %% [markdown] tags=["slide: Identification: weight by the propensity score"]
# ## Identification: weight by the propensity score
#
# Assume *unconfoundedness*: among people with the same $X$, the dose is unrelated to the potential
# outcomes. Let $f(t \mid x)$ be the chance of the dose $t$ for a person with $X = x$. If there were
# only a few doses, then
#
# $$
# W(\pi) = \mathbb{E}\left[ \frac{\mathbf{1}\{T = \pi(X)\} \, Y}{f(T \mid X)} \right].
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Who stands in for the people who did not get the rule's dose?

# %% [markdown]
# Here $\mathbf{1}\{\cdot\}$ is 1 when its condition holds, and 0 otherwise. So we keep the people
# who happened to get what the rule prescribes. Among people with $X = x$ they are a share
# $f(\pi(x) \mid x)$, and by unconfoundedness they are typical of the rest. Dividing by that share
# lets them stand for everybody. This is *inverse propensity weighting* (IPW), and $f$ is the
# *propensity score*. It also needs *overlap*: $f$ must stay away from zero, or some kind of person
# is never seen at some dose.
#
# Throughout the tour $f$ is **known**, as it is in an experiment, and every estimate is IPW until
# the last section.

# %% [markdown] tags=["slide: A dose needs a kernel"]
# ## A dose needs a kernel
#
# With a continuous dose, nobody gets *exactly* $\pi(X)$. So count those who came close. A *kernel*
# $K$ gives less weight with distance, and the *bandwidth* $h$ says how close is close:
#
# $$
# \hat W_h(\pi) = \frac{1}{n} \sum_{i=1}^n \frac{1}{h} K\left( \frac{T_i - \pi(X_i)}{h} \right)
# \frac{Y_i}{f(T_i \mid X_i)}.
# $$

# %% [markdown] tags=["slide"]
# > **Question.** What goes wrong as $h$ shrinks? And as it grows?

# %% [markdown]
# This is the estimator of the paper's Section 2.2; a hat marks an estimate. Now $f$ is a density,
# which Hirano and Imbens named the *generalised propensity score* (GPS). $K$ is any symmetric bump
# with area 1, and the factor $1/h$ keeps that area at 1 as the bump narrows.
#
# Why does it work? Write $m(t, x) = \mathbb{E}[Y(t) \mid X = x]$ for the *dose-response curve* of
# people with $X = x$. Take the expectation over $T$, given $X$. The density $f$ cancels against the
# weight $1/f$, and leaves
#
# $$
# W_h(\pi) = \mathbb{E}\left[ \int \frac{1}{h} K\left( \frac{t - \pi(X)}{h} \right) m(t, X) \, dt
# \right].
# $$
#
# So on average $\hat W_h$ is not $W(\pi) = \mathbb{E}[m(\pi(X), X)]$. It is $W_h$, in which each
# person's curve is averaged over a window around their dose. The gap $W_h - W$ is the *kernel
# bias*, or smoothing bias.
#
# Here is $\hat W_h$ by hand, with the simplest kernel, the triangle $K(v) = \max(0, 1 - |v|)$. Then
# the library does the same, and we check that they agree. (By default it would centre $Y$ first,
# which is less noisy.)


# %%
def ipw_terms(doses, h):
    kernel = np.maximum(0, 1 - np.abs(data.dose - doses) / h)
    return kernel / h * data.earnings / data.f


ipw = dict(estimator="ipw", propensity="f", centre_outcome=False, kernel="triangular")
options = dict(**example.ROLES, seed=seed, **run.options)
bandwidths, complexities = [0.02, 0.05, 0.1, 0.2, 0.4], [1, 2, 4, 8, 16]
grid = dict(bandwidths=bandwidths, complexities=complexities, vc_restriction=False)
greedy = cpl.learn_policy(data, penalty=None, **ipw, **grid, **options)

best = example.best_dose(data.skill).to_numpy()
np.testing.assert_allclose(ipw_terms(best, 0.1), greedy.choice.scores.at(best, 0.1), atol=1e-9)

# %% [markdown] tags=["slide: The first dial: the bandwidth h"]
# ## The first dial: the bandwidth h
#
# A small $h$ uses few people, so the estimate is **noisy**. A large $h$ counts people whose dose
# was far from the rule's, so the estimate is **biased**.

# %% tags=["slide"]
widths = np.geomspace(0.004, 0.6, 30)
terms = pd.DataFrame({h: ipw_terms(best, h) for h in widths})
curve = pd.DataFrame({"dose": widths, "welfare": terms.mean(), "se": terms.sem()})
truth = {"truth": example.BEST_WELFARE}
run.show(
    pictures.band(curve, truth, pictures.BANDWIDTH, "best rule's welfare (thousands)", log="x"),
    alt="At small h the band is wide. At large h it is narrow and too low.",
)

# %% [markdown]
# **What to see.** About $nh$ people fall in the window, so the standard error is of order
# $1 / \sqrt{nh}$. On the left the estimate wanders, by this sample's luck. On the right the band is
# tight, around the wrong number.

# %% [markdown] tags=["slide: The second dial: the complexity k"]
# ## The second dial: the complexity k
#
# To *learn* a rule, maximise $\hat W_h$ over a class $\Pi_k$, here the broken lines with $k$ equal
# segments. This is *empirical welfare maximisation* (EWM). A small $k$ cannot bend to the best
# rule, which is **approximation error**. A large $k$ bends to the noise, which is **estimation
# error**.

# %% [markdown] tags=["slide"]
# > **Question.** Which of the two errors do more data cure?

# %% tags=["slide: Both dials at once"]
rules = greedy.choice.policies  # the maximiser for each pair (h, k)
run.show(
    pictures.rules([rules[h, k] for h in (0.02, 0.1, 0.4) for k in (1, 4, 16)], across=3),
    alt="Nine learned rules. Straight ones miss the arch, and those with many segments zigzag.",
)

# %% [markdown] tags=["slide"]
# > **Question.** Why does a flexible rule want a wider bandwidth?

# %%
winner = min(rules.values(), key=example.regret)
say(f"""**What to see.** Moving right adds flexibility, and moving down adds smoothing. We call a
    pair (h, k) a *cell*. Of these {len(rules)} cells, h = {winner.h} with k = {winner.k} has the
    least regret, {example.regret(winner):.2f}. The dials interact: more segments mean more noise to
    chase, which a wider window calms.""")


# %% tags=["nbval-ignore-output", "hide-input"]
@interact(h=SelectionSlider(options=bandwidths, value=0.1), k=SelectionSlider(options=complexities))
def show_rule(h, k):
    run.show(pictures.rules([rules[h, k]]), alt="The learned rule at the chosen h and k.")


# %% [markdown] tags=["slide: Choosing both without the truth"]
# ## Choosing both without the truth
#
# Regret cannot be seen, and $\hat W_h$ flatters the cells with most noise to chase. So charge each
# cell for what noise and smoothing *could* have given it, and keep the best:
#
# $$
# \hat Q_{h,k} = \text{welfare in sample} - \text{noise penalty} - \text{bias penalty}.
# $$

# %% [markdown]
# This is *penalised welfare*. Notebook 3 builds the bias penalty, and notebook 5 the noise penalty,
# which is named after Rademacher. Here it is at work, still with IPW and the known $f$.

# %% tags=["slide: Penalised welfare finds the arch"]
paper = cpl.learn_policy(data, penalty="rademacher", draws=run.draws(20), **ipw, **grid, **options)
learned = {"no penalty": greedy, "penalised welfare": paper}
curves = {
    name: fit.predict(pd.DataFrame({"skill": example.SKILLS})) for name, fit in learned.items()
}
curves["best rule"] = example.best_dose(example.SKILLS)
run.show(
    pictures.lines(example.SKILLS, curves, pictures.SKILL, pictures.DOSE),
    alt="The unpenalised rule wobbles. The penalised rule is simple, and follows the arch.",
)

# %% [markdown] tags=["slide"]
# > **Question.** What would you need to know to check this choice on real data?

# %%
constant = min(example.regret(dose) for dose in np.linspace(0, 1, 101))
say(f"""**What to see.** With no penalty the choice is h = {greedy.h} and k = {greedy.k}, for a
    regret of {example.regret(greedy.policy):.2f}. With it, the choice is h = {paper.h:.2f} and
    k = {paper.k}, for {example.regret(paper.policy):.2f}. The best single dose for everybody has
    {constant:.2f}. This is one sample; [notebook 9](09_simulation.ipynb) has many.""")

# %% [markdown] tags=["slide: Where this paper stands"]
# ## Where this paper stands
#
# | Who | Treatment | What they add |
# |---|---|---|
# | Manski (2004) | A few options | Judge a rule that is learned from data by its regret |
# | Kitagawa and Tetenov (2018) | Yes or no | EWM in a fixed class: regret of order $\sqrt{1/n}$ |
# | Athey and Wager (2021) | Yes or no | The same rate when $f$ must be estimated |
# | Mbakop and Tabord-Meehan (2021) | Yes or no | A penalty that chooses the class, $k$ |
# | Kallus and Zhou (2018) | A dose | The kernel, over a fixed class |
# | Ai, Fang and Xie (2026) | A dose | A penalty that chooses $h$ and $k$ together |

# %% [markdown] tags=["slide: What breaks with a dose"]
# **With a yes-or-no treatment** a fixed share of people got just what the rule prescribes. So IPW
# is an unbiased mean with nothing to tune, and one number for each kind of person, the *conditional
# average treatment effect* (CATE), settles the best rule: treat where it is positive.
#
# **With a dose, three things break.** Nobody matches the rule, so welfare needs a bandwidth, and is
# biased. Only about $nh$ people count, so regret falls more slowly than $\sqrt{1/n}$. And the best
# $h$ depends on how smooth the curves are, which nobody knows, and on $k$.
#
# **The paper adds** a bound on the bias that is estimated from the data. Put into the penalty, it
# lets the data choose both dials. Notebook 5b gives the guarantee, for a known $f$ and an estimated
# one.

# %% [markdown]
# ## In practice
#
# Outside an experiment $f$ is unknown, so **here the estimator changes**. With no options,
# `learn_policy` estimates $f$ and $m$, and combines them in a version of notebook 2's *doubly
# robust* score. It then chooses the class of rules and the cell on held-out rows. That is this
# project's addition and not the paper's: [notebook 9b](09b_untidy.ipynb) tests it, and notebook 10
# explains the summary below.

# %%
fit = cpl.learn_policy(data, effort=0.2 if quick else 1, **options)
say(f"Its true regret is {example.regret(fit.policy):.2f}.")
fit

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - The aim is the rule with the highest mean outcome. Unconfoundedness and overlap identify it.
# - A continuous dose needs a kernel. Its bandwidth $h$ trades noise against bias.
# - The complexity $k$ trades noise against fit. The two share the noise, so they are chosen
#   together, by penalised welfare.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Manski (2004)](../docs/references.md#manski-2004) poses treatment choice as a decision problem. Start here
#   for why regret is the yardstick.
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) is the binary version of this tour, on the
#   same job-training study.
# - [Hirano and Imbens (2004)](../docs/references.md#hirano-and-imbens-2004) carries unconfoundedness and the propensity
#   score over to a dose, in a dozen pages.
# - [Kallus and Zhou (2018)](../docs/references.md#kallus-and-zhou-2018) introduces the kernel estimate of a rule's
#   welfare that we have just coded.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** The dose is uniform on $(0, 1)$, and $m(t, x) = -|t - 1/2|$ for
# everybody. For the rule "1/2 for all" and the triangular kernel with $h < 1/2$, find the kernel
# bias $W_h - W$. Then check your formula by numerical integration.
#
# <details><summary>Solution</summary>
#
# $W = 0$. Substituting $v = (t - 1/2)/h$ gives $W_h = -h \int |v| (1 - |v|) \, dv = -h/3$, where
# $v$ runs from −1 to 1. At a kink the bias is proportional to $h$.
#
# ```python
# t, h = np.linspace(0, 1, 2001), 0.3
# kernel = np.maximum(0, 1 - np.abs(t - 0.5) / h) / h
# bias = np.trapezoid(-kernel * np.abs(t - 0.5), t)
# print(f"by integration {bias:.3f}, by the formula {-h / 3:.3f}")
# assert abs(bias + h / 3) < 1e-4
# ```
#
# </details>
#
# **2. Break an assumption.** Suppose that contacts were never recorded. Given skill alone, the dose
# is uniform, so an honest analyst would use $f = 1$. Estimate the welfare of "0.9 for everybody"
# that way, at $h = 0.1$. Predict the sign of the error first. Would more data cure it?
#
# <details><summary>Solution</summary>
#
# ```python
# many = example.draw(200_000, seed)
# terms = np.maximum(0, 1 - np.abs(many.dose - 0.9) / 0.1) / 0.1 * many.earnings
# true, right, wrong = example.welfare(0.9), (terms / many.f).mean(), terms.mean()
# print(f"truth {true:.2f}, with contacts {right:.2f}, without {wrong:.2f}")
# assert wrong - true > 5 * abs(right - true)
# ```
#
# It is too high, however many people there are. Those near 0.9 have good contacts, and
# unconfoundedness fails once contacts are left out of $X$.
#
# </details>
#
# **3. The best bandwidth.** For $n = 1{,}000$ and $n = 16{,}000$, simulate the mean squared error
# of $\hat W_h(\pi^\star)$ at several $h$. How does the best $h$ move with $n$, and why?
#
# <details><summary>Solution</summary>
#
# ```python
# widths, chosen = np.geomspace(0.02, 0.3, 12)[:, None], {}
# for rows in (1000, 16_000):
#     errors = []
#     for repetition in range(40):
#         d = example.draw(rows, repetition)
#         gap = np.abs(d.dose - example.best_dose(d.skill)).to_numpy()
#         estimates = (np.maximum(0, 1 - gap / widths) / widths) @ (d.earnings / d.f) / rows
#         errors.append((estimates - example.BEST_WELFARE) ** 2)
#     chosen[rows] = widths[np.mean(errors, axis=0).argmin(), 0]
#     print(f"n = {rows}: the best h is {chosen[rows]:.2f}")
# assert chosen[16_000] < chosen[1000]
# ```
#
# It shrinks. More people lower the variance, of order $1/(nh)$, and leave the bias as it was, so
# less smoothing is needed.
#
# </details>
#
# Next: [the real data](01_data_preparation.ipynb).
