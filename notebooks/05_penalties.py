# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. The penalties, and the choice of bandwidth and complexity
#
# **Paper:** Sections 3.1, 3.4 and 4, equations (5) and (6).
#
# **Goals.** Afterwards you can
#
# - compute the Rademacher and the holdout penalty, and say why each measures overfitting;
# - put the penalised welfare together, and use it to choose $h$ and $k$;
# - code the whole method.
#
# **Prerequisites.** Notebooks [2](02_nuisance_fitting.ipynb), [3](03_bias_bound.ipynb) and
# [4](04_sieve_fitting.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
folds = 2
kernel = "flat-top"
max_k = 9
draws = 100  # Rademacher draws a fold
holdout = 0.2
gamma = 0.1
effort = 1.0  # how hard the solver searches
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import itertools
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run
from cpl_lib.course import example
from cpl_lib.method import plot_grid
from cpl_lib.replication import jtpa

run = Run(quick, n_jobs)

# %% [markdown]
# ## The question
#
# Notebook 4 left us with a rule $\hat\pi_{h,k}$ for every pair of a bandwidth $h$ and a complexity
# $k$. Which rule should we use?
#
# We start with the synthetic running example, whose code is in [the tour](00_tour.ipynb). With
# skill $S$, a confounder $C$ (contacts) and standard normal noise $\varepsilon$, its model is
#
# $$
# \begin{aligned}
# Y(t) &= 2 C + \text{gain}(t, S) + \varepsilon, \\
# \pi^\star(S) &= 0.25 + 0.5 \sin(180^\circ S),
# \end{aligned}
# $$
#
# where the gain is a bump of height 2 at the best dose, $t = \pi^\star(S)$. The next cell gathers
# the steps of notebooks 2 to 4 in one function.

# %%
toy = example.sample(seed=seed)
toy_ks = [1, 2, 4, 8, 16]
search = method.Search(method.Separable(), seed, effort)


def fit_rules(rows, n):
    """The scores, the bias bound and a rule for each (h, k) pair. `n` sets the grid of pairs."""
    nuisances = method.cross_fit(rows, jtpa.LEARNERS, folds, seed, run.workers)
    scores = method.Scores.of(rows, nuisances, kernel)
    spectrum = method.estimate_spectrum(rows, seed)
    bias = method.fit_envelope(spectrum, kernel, end_correction=False)
    bandwidths = method.bandwidth_grid(n, bias.r)
    pairs = method.make_cells(n, 1, search.policy_class, bandwidths, toy_ks)
    return scores, bias, method.fit_cells(scores, pairs, search, run.workers)


scores, bias, fits = fit_rules(toy, toy.n)
true_welfare = np.array([example.welfare(rule) for rule in fits.policies.values()])
print(f"people: {toy.n:,}, (h, k) pairs: {len(fits.grid)}")

# %% [markdown] tags=["slide: The winner's curse"]
# ## The naive answer
#
# Why not take the pair with the highest welfare in sample? Because a maximum of noisy estimates
# tends to be too high. This *optimism* is called the *winner's curse*. Here it is at the smallest
# bandwidth.

# %% tags=["slide"]
with_truth = fits.grid.assign(truth=true_welfare)
smallest_h = with_truth[with_truth.h == with_truth.h.min()]

fig, ax = plt.subplots()
ax.plot(smallest_h.k, smallest_h.welfare, "o-", label="welfare in sample")
ax.plot(smallest_h.k, smallest_h.truth, "ko--", label="true welfare")
ax.set(xscale="log", xlabel="complexity k", ylabel="welfare (thousands of dollars)")
ax.set_xticks(toy_ks, toy_ks)
ax.minorticks_off()
ax.legend()
run.show(
    fig,
    alt="Welfare in sample keeps rising with k. True welfare rises and then turns down.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** How could you measure the gap without knowing the truth?

# %% [markdown]
# **What to see.** From $k = 2$ on, the gap between the curves widens. A rule that was chosen for
# its high mean score on these rows tends to be one whose sampling error is positive. So its welfare
# in sample overstates its true welfare. We need an estimate of how large this optimism can be in
# each class.

# %% [markdown] tags=["slide: How large can the optimism be?"]
# ## The Rademacher penalty
#
# Write $W_h(\pi)$ for the expected value of the estimate $\hat W_h(\pi)$, for a fixed rule $\pi$.
# The estimate then has two errors:
#
# - the *sampling error*, $\hat W_h - W_h$;
# - the *kernel bias*, $W_h - W$, which comes from averaging over nearby doses.
#
# The chosen rule's sampling error is at most the largest one in its class,
#
# $$
# \Delta = \sup_{\pi \in \Pi_k} \left( \hat W_h(\pi) - W_h(\pi) \right).
# $$
#
# We cannot compute $\Delta$, since $W_h$ is unknown. But we can bound its mean.

# %% [markdown] tags=["slide: Symmetrisation"]
# Imagine a second sample, whose mean score stands in for $W_h$. Under the rule $\pi$, person $i$
# has the score $\Gamma_i$ and their twin in that sample has $\Gamma_i'$. The two are
# interchangeable, so multiplying their difference by a random sign $\sigma_i = \pm 1$ leaves its
# distribution unchanged. This is *symmetrisation*, and it gives
#
# $$
# \begin{aligned}
# \mathbb{E} \Delta
# &\le \mathbb{E} \sup_\pi \frac{1}{n} \sum_i \sigma_i (\Gamma_i - \Gamma_i') \\
# &\le \mathbb{E} \sup_\pi \frac{2}{n} \sum_i \sigma_i \Gamma_i.
# \end{aligned}
# $$
#
# The last line no longer needs the second sample.

# %% [markdown]
# The second inequality lets each sample have its own maximising rule, which can only raise the
# total. The two suprema then have the same mean, which gives the factor 2.

# %% [markdown] tags=["slide: The Rademacher penalty"]
# With random signs, each rule's sum has mean zero, so the largest sum measures only how well the
# class fits noise. The *Rademacher penalty* averages it over draws of the signs:
#
# $$
# \begin{aligned}
# \hat R_{h,k} &= \frac{1}{L} \sum_{\ell=1}^{L} \mathbb{E}_\sigma \sup_{\pi \in \Pi_k}
# R_\ell(\pi), \\
# R_\ell(\pi) &= \frac{2}{|I_\ell|} \sum_{i \in I_\ell} \sigma_i \, \Gamma_i(\pi(X_i)).
# \end{aligned}
# $$
#
# The rows are split into $L$ *folds*, and fold $I_\ell$ has $|I_\ell|$ rows. Its scores use
# nuisances that were fitted on the other folds (*cross-fitting*).

# %% [markdown] tags=["slide"]
# > **Question.** What is the penalty of a class that contains only one rule?

# %% [markdown]
# This is the penalty of the paper's Section 4. The folds are kept apart because the argument needs
# independent scores. Within one fold, $\hat m$ and $\hat f$ can be treated as fixed, and the scores
# are then independent. With a known $f$ and inverse propensity weighting (IPW), there is only one
# fold.
#
# Each draw of the signs needs a new maximisation, which makes this the slow step. For straight
# lines ($k = 1$) we can maximise by brute force: list the rules, and take the largest value. Here
# is the penalty at $h = 0.2$.

# %%
toy_draws = run.draws(min(draws, 20))
skill = toy.x[:, 0]
end_doses = itertools.product(np.linspace(0, 1, 41), repeat=2)
line_scores = np.array([scores.at(a + (b - a) * skill, 0.2) for a, b in end_doses])  # a row a rule

suprema = []
for fold in range(folds):
    in_fold = scores.fold == fold
    fold_scores = line_scores[:, in_fold]
    for draw in range(toy_draws):
        sigma = method.signs(in_fold.sum(), seed, fold, draw)  # the library's random signs
        suprema.append(np.max(2 * fold_scores @ sigma / in_fold.sum()))

one_pair = pd.DataFrame({"h": [0.2], "k": [1]})
full_search = method.Search(method.Separable(), seed)
by_library = method.rademacher_penalty(scores, one_pair, full_search, toy_draws)
line_penalty = pd.DataFrame(
    {"by hand": np.mean(suprema), "library": by_library.rademacher[0]}, index=["Rademacher penalty"]
)
line_penalty.round(3)

# %% [markdown]
# The two agree closely. They are not identical, because our list has only 41 doses for each end of
# the line.
#
# The library uses the same signs for every $(h, k)$ pair, so that simulation error has less effect
# on how the pairs rank. It also uses each draw $\sigma$ together with $-\sigma$. Any part of the
# scores that is the same under every rule then cancels, and adds no simulation error.

# %% [markdown]
# ## The criterion
#
# The tour subtracted a noise penalty and a bias penalty from welfare in sample. The noise penalty
# is $\hat R_{h,k}$ plus a small term $\tau$, and the bias penalty is now called the bias term.

# %% [markdown] tags=["slide: Two more penalties"]
# **The bias term** is $(1 + \gamma) \hat B(h)$. Here $\hat B(h)$ is an estimated bound on the
# kernel bias, and $\gamma$ is a small safety margin. The bound is proportional to $h^r$, where $r$
# measures how smoothly the mean outcome varies with the dose.
#
# **The term $\tau$** allows for trying many pairs. $\hat R_{h,k}$ bounds one pair's *mean*
# optimism, but among many pairs some will exceed their mean. With $s_Y$ the outcome's standard
# deviation, and weights $\lambda_k$ and $\lambda'_h$ that we set to 1,
#
# $$
# \tau(h, k, n) = s_Y \sqrt{\frac{\lambda_k \log k - \lambda'_h \log h}{n h}}.
# $$

# %% [markdown]
# Notebook 3 builds $\hat B(h)$, and we use $\gamma = 0.1$. Two details of $\tau$ are our own.
# First, we keep the weights $\lambda$ constant, because our grid of pairs is finite. On the paper's
# infinite grid they grow without limit. Second, we add the factor $s_Y$, which gives $\tau$ the
# outcome's units.

# %% [markdown] tags=["slide: Penalised welfare"]
# *Penalised welfare* $\hat Q$ is welfare in sample minus the three penalties. We keep the pair with
# the highest $\hat Q$. These are the paper's equations (5) and (6):
#
# $$
# \begin{aligned}
# \hat Q_{h,k} = {} & \hat W_h(\hat\pi_{h,k}) - \hat R_{h,k} \\
# & - \tau(h, k, n) - (1 + \gamma) \hat B(h),
# \end{aligned}
# $$
#
# $$
# (\hat h, \hat k) = \arg\max_{\text{VC}(\Pi_k) \le n h^2} \hat Q_{h,k}.
# $$
#
# The chosen rule is $\hat\pi = \hat\pi_{\hat h, \hat k}$.

# %% [markdown] tags=["slide"]
# > **Question.** Which is the only penalty that favours a small bandwidth?

# %% [markdown]
# $\hat Q$ is designed to be a lower bound on the rule's true welfare, with high probability. So a
# flexible rule wins only when its advantage is larger than sampling error and kernel bias could
# explain. Here is $\hat Q$ by hand, with the three best pairs.

# %%
rademacher = method.rademacher_penalty(scores, fits.grid, search, toy_draws, run.workers)
grid = fits.grid.merge(rademacher)
grid["tau"] = toy.y.std() * np.sqrt((np.log(grid.k) - np.log(grid.h)) / (toy.n * grid.h))
grid["bias"] = (1 + gamma) * bias(grid.h)
grid["Q"] = grid.welfare - grid.rademacher - grid.tau - grid.bias

best_three = grid.nlargest(3, "Q")
best_three.index = ["first", "second", "third"]
best_three[["h", "k", "welfare", "rademacher", "tau", "bias", "Q"]].round(2).T

# %% [markdown]
# The library does all of this in one call. `end_correction=False` asks for the paper's own
# $\hat B(h)$, without the boundary correction that we added in notebook 3.

# %%
shared = dict(seed=seed, folds=folds, kernel=kernel, gamma=gamma, effort=effort, holdout=holdout)
paper = method.PaperSettings(complexities=toy_ks, draws=toy_draws, end_correction=False, **shared)
chosen = method.PaperFit.of(toy, jtpa.LEARNERS, paper, run.workers)

best_by_hand = grid.loc[grid.Q.idxmax()]
rademacher_choice = pd.DataFrame(
    {
        "by hand": [best_by_hand.h, best_by_hand.k, best_by_hand.Q],
        "library": [chosen.h, chosen.k, chosen.grid.penalized_welfare.max()],
    },
    index=["h", "k", "Q"],
)
rademacher_choice.round(2)

# %% [markdown]
# Both choose the same pair. The next figure shows the two main penalties for every pair. Each panel
# has its own colour scale.

# %% tags=["slide: The two main penalties pull h in opposite directions"]
run.show(
    plot_grid(chosen.grid, ["rademacher", "bias_bound"], "thousands of dollars"),
    alt="The Rademacher penalty is largest at small h and large k. The bias term grows with h.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Why does the bias term not depend on $k$?

# %% [markdown]
# **What to see.** The Rademacher penalty grows as $h$ falls and as $k$ rises. So does $\tau$, which
# is smaller and is not drawn. The bias term grows with $h$.
#
# ## Against the truth

# %% tags=["slide: Penalised welfare against true regret"]
regret = example.BEST_WELFARE - true_welfare
with_regret = chosen.grid.assign(regret=regret)
run.show(
    plot_grid(with_regret, ["penalized_welfare", "regret"], "thousands of dollars"),
    alt="Penalised welfare peaks at a middling h and k = 2, where true regret is low.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** The star marks the chosen pair. Is it where regret is lowest?

# %%
three_choices = with_regret.loc[[grid.welfare.idxmax(), grid.Q.idxmax(), regret.argmin()]]
three_choices.index = ["highest welfare in sample", "highest Q", "lowest true regret"]
slack = true_welfare - grid.Q
print(f"pairs whose Q is below their true welfare: {(slack > 0).sum()} of {len(slack)}")
print(f"true welfare minus Q, on average: {slack.mean():.2f}")
three_choices[["h", "k", "regret"]].round(2)

# %% [markdown]
# **What to see.** The chosen rule has much less regret than the rule with the highest welfare in
# sample, but more than the best pair's rule.
#
# $\hat Q$ lies below the true welfare for every pair, and on average far below. The penalties guard
# against the worst case, so they tend to choose a simpler rule than we would with hindsight.
#
# ## The holdout penalty
#
# The paper's Section 3.4 offers a simpler method. Fit the rules on most of the rows, and estimate
# their welfare on the rest, the *testing* rows. The testing rows played no part in fitting a rule,
# so its mean score on them has no optimism. The criterion is
#
# $$
# \begin{aligned}
# \hat Q^{\text{hold}}_{h,k} = {} & \hat W^{\text{test}}_h(\hat\pi^{\text{fit}}_{h,k}) \\
# & - \tau(h, k, n) - (1 + \gamma) \hat B(h).
# \end{aligned}
# $$
#
# The *holdout penalty* is thus a rule's welfare in sample minus its welfare on the testing rows. We
# hold out 20% of the rows. Nothing that shapes the rules may use them, so we fit $\hat m$, $\hat f$
# and the bias bound again without them.

# %%
fitting, testing = method.split_sample(toy, holdout, seed)
_, held_bias, held_fits = fit_rules(fitting, toy.n)
test_nuisances = method.predict_nuisances(fitting, testing, jtpa.LEARNERS, seed, run.workers)
test_scores = method.Scores.of(testing, test_nuisances, kernel)

held_Q = {}
for (h, k), rule in held_fits.policies.items():
    test_welfare = test_scores.at(rule.unit_doses(testing.x), h).mean()
    tau = fitting.y.std() * np.sqrt((np.log(k) - np.log(h)) / (toy.n * h))
    held_Q[h, k] = test_welfare - tau - (1 + gamma) * held_bias(h)
best_held = max(held_Q, key=held_Q.get)

by_holdout = method.PaperFit.of(toy, jtpa.LEARNERS, replace(paper, penalty="holdout"), run.workers)
holdout_choice = pd.DataFrame(
    {
        "by hand": [*best_held, held_Q[best_held]],
        "library": [by_holdout.h, by_holdout.k, by_holdout.grid.penalized_welfare.max()],
    },
    index=["h", "k", "Q"],
)
holdout_choice.round(2)

# %% [markdown]
# Again the library agrees with the computation by hand. Here are the rules that the two penalties
# choose.

# %%
levels = pd.DataFrame({"skill": example.SKILLS})

fig, ax = plt.subplots()
for name, each in [("Rademacher", chosen), ("holdout", by_holdout)]:
    label = f"{name}: k = {each.k}, regret {example.regret(each.policy):.2f}"
    ax.plot(example.SKILLS, each.predict(levels), lw=2, label=label)
ax.plot(example.SKILLS, example.best_dose(example.SKILLS), "k--", label="best rule")
ax.set(xlabel="skill", ylabel="dose", ylim=(0, 1))
ax.legend(loc="lower center")
run.show(fig, alt="The rules chosen by the two penalties both follow the arch.", simulated=True)

# %% [markdown]
# **What to see.** Both rules follow the arch. The holdout rule has many more segments, and in this
# sample a slightly lower regret. The holdout method is quick, and it penalises only the overfitting
# that actually took place. But it rests on one small testing sample, so its choice varies more from
# one data set to the next. [Notebook 9](09_simulation.ipynb) compares the two penalties over many
# replications.
#
# ## JTPA
#
# `jtpa.fit` makes the same call on the job-training data, with the paper's non-increasing rules and
# its settings. Welfare is earnings minus a cost of 200 dollars for each week of training.

# %%
data = jtpa.cut(run.jtpa())
settings = dict(cost=cost, complexities=run.ks(max_k), draws=run.draws(draws), **shared)
fit = jtpa.fit(data, "rademacher", run.workers, **settings)
run.save(fit.grid, "grid_rademacher.csv")
run.show(plot_grid(fit, unit="dollars"), alt="Welfare, its penalties and the criterion on JTPA.")

# %%
top_two = fit.grid.nlargest(2, "penalized_welfare")
lead = top_two.penalized_welfare.iloc[0] - top_two.penalized_welfare.iloc[1]
print(f"chosen: h = {fit.h:.2f} ({fit.bandwidth:.1f} weeks), k = {fit.k}")
print(f"second: h = {top_two.h.iloc[1]:.2f}, k = {top_two.k.iloc[1]}")
print(f"difference in Q: {lead:,.0f} dollars")
fit.policy

# %% [markdown]
# **What to see.** The Rademacher penalty chooses the simplest class and a bandwidth of about 15
# weeks, though another bandwidth comes a close second. The chosen rule gives everybody one week,
# the shortest course in the sample.
#
# Next we try the holdout penalty. We also rerun both methods with our boundary correction, which is
# not in the paper. It enlarges the bias term, and so favours a smaller bandwidth.

# %%
held_out = jtpa.fit(data, "holdout", run.workers, **settings)
run.save(held_out.grid, "grid_holdout.csv")

runs = {
    "Rademacher, as in the paper": fit,
    "Rademacher, with our correction": fit.with_end_correction(),
    "holdout, as in the paper": held_out,
    "holdout, with our correction": held_out.with_end_correction(),
}
choices = pd.DataFrame(
    [(each.bandwidth, each.k, each.predict(data).mean()) for each in runs.values()],
    index=list(runs),
    columns=["h (weeks)", "k", "mean dose (weeks)"],
)
choices.round(1)

# %% [markdown]
# The chosen bandwidth varies, but all four runs give one week to everybody. To see why, look first
# at the estimated welfare of each constant dose, at the bandwidth that the Rademacher penalty
# chose. The *status quo* is the training that people actually took.

# %%
curve = method.constant_dose_curve(fit.choice.scores, fit.h)
margin = 1.96 * curve.se

fig, ax = plt.subplots()
ax.plot(curve.dose, curve.welfare, label="estimate, with pointwise 95% band")
ax.fill_between(curve.dose, curve.welfare - margin, curve.welfare + margin, alpha=0.2)
ax.axhline(fit.sample.y.mean(), color="C1", label="status quo")
ax.set(xlabel="weeks of training for everybody", ylabel="earnings net of cost (dollars)")
ax.legend()
run.show(fig, alt="On JTPA, estimated welfare falls with the weeks of training.")

# %% [markdown]
# **What to see.** Estimated welfare is highest at one week. Could a tailored rule do better? The
# table compares the smallest and the largest $k$ at the same bandwidth, in dollars.

# %%
same_h = fit.grid[fit.grid.h == fit.h].set_index("k")
smallest_and_largest_k = same_h[["welfare", "rademacher"]].iloc[[0, -1]]
smallest_and_largest_k.round(-1).astype(int)

# %% [markdown]
# More segments add nothing to welfare in sample, and they add over 1,000 dollars to the Rademacher
# penalty.
#
# ### Why the band is so narrow at one week
#
# At one week the band above is about ±500 dollars. [Notebook 7b](07b_robustness.ipynb) values the
# same rule on the same people, and its interval is about ±1,160 dollars for welfare. The main
# reason for the gap is the one given in [notebook 2](02_nuisance_fitting.ipynb). One week is the
# end of the range, so half of the kernel covers no data, and the weights $w_i$ average about one
# half. That halves the score's correction, and its noise. Notebook 7b's weights average about one.
#
# The table takes the same two steps as notebook 2, but starts from our bandwidth of 15 weeks. First
# we *renormalise* the kernel, which means dividing it by its mass inside the range. Then we also
# switch to notebook 7b's Epanechnikov kernel and its bandwidth of 3.5 weeks. The half-width of the
# 95% band is in dollars.

# %%
real = fit.choice.scores
h_7b = 2 * fit.sample.t.std() * fit.sample.n ** (-1 / 5)  # notebook 7b's bandwidth: 3.5 weeks
variants = {
    "as above": (real, fit.h),
    "renormalised": (replace(real, renormalise=True), fit.h),
    "and 7b's K, h": (replace(real, kernel="epanechnikov", renormalise=True), h_7b),
}
shortest = np.zeros(fit.sample.n)  # one week for everybody, on the scale from 0 to 1

rows = {}
for name, (variant, bandwidth) in variants.items():
    rows[name] = {
        "mean weight": variant.weights(shortest, bandwidth).mean(),
        "half-width": 1.96 * variant.error(variant.at(shortest, bandwidth)),
    }
one_week = pd.DataFrame(rows).T
one_week.round({"mean weight": 2, "half-width": -1}).astype({"half-width": int})

# %% [markdown]
# Renormalising again nearly doubles the half-width, which closes more than half of the gap. The
# second step matters more than in notebook 2, because it starts from a larger bandwidth. The last
# row is the same as there: a little more than notebook 7b's ±1,160, because it still has our
# density and folds.
#
# So the narrow band does not mean that we know more. It measures only the sampling error of
# $\hat W_h$ around $W_h$, at a fixed $h$ and with $\hat m$ and $\hat f$ taken as given. It leaves
# out:
#
# - **Kernel bias,** which can be large at so wide a bandwidth. At one week the kernel averages over
#   longer courses only, and about half of any error in the outcome model goes uncorrected.
# - **The choice of $h$,** and of the rule. Both were chosen on these same rows.
# - **Confounding** by anything that the data do not record. Notebook 7b's interval leaves this out
#   too, along with its own kernel bias.
#
# The one-week rule shows what the method does on these data. It is not advice on training. The
# paper reports a different rule, and [notebook 6](06_published_computation.ipynb) shows where that
# rule comes from. Notebook 7b asks how much our result depends on our own choices.

# %% [markdown] tags=["slide: The whole method"]
# ## What to remember
#
# The whole method has five steps.
#
# 1. Cross-fit $\hat f$ and $\hat m$, and form the scores $\Gamma_i$.
# 2. Estimate how smoothly the mean outcome varies with the dose. That gives the bias bound
#    $\hat B(h)$ and the grid of bandwidths.
# 3. For each $(h, k)$ pair with $\text{VC}(\Pi_k) \le n h^2$, maximise the mean score.
# 4. For each pair, measure overfitting, either with random signs or on rows that were held out of
#    the fit.
# 5. Subtract that penalty, $\tau$ and $(1 + \gamma) \hat B(h)$ from welfare in sample. Keep the
#    rule of the best pair.

# %% [markdown]
# [The whole method on one page](05c_one_page.ipynb) codes the method without our library.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) has both
#   penalties, for a yes-or-no treatment. It is the paper's closest predecessor.
# - [Wainwright (2019)](../docs/references.md#wainwright-2019) proves the symmetrisation bound, and
#   relates Rademacher complexity to the VC dimension, in its chapter on uniform laws.
# - [Andrews, Kitagawa and
#   McCloskey (2024)](../docs/references.md#andrews-kitagawa-and-mccloskey-2024) gives intervals for
#   a chosen policy that allow for the winner's curse.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** There is one fold of two people, and a class of two rules. Under the
# first rule their scores are 1 and 0, and under the second 0 and 1. Compute $\hat R$ over the four
# equally likely pairs of signs. What is $\hat R$ for a class that contains only the first rule?
#
# <details><summary>Solution</summary>
#
# The factor $2 / |I_\ell|$ is 1, so the supremum is $\max(\sigma_1, \sigma_2)$. That is 1 for three
# pairs of signs and −1 for the fourth, so $\hat R = 1/2$. With one rule, $\hat R$ is the mean of
# $\sigma_1$, which is 0. Overfitting needs a *choice* among rules.
#
# ```python
# sign_pairs = np.array(list(itertools.product([-1, 1], repeat=2)))
# two = sign_pairs.max(axis=1).mean()
# one = sign_pairs[:, 0].mean()
# print(f"two rules {two}, one rule {one}")
# assert (two, one) == (0.5, 0)
# ```
#
# </details>
#
# **2. Break an assumption.** Symmetrisation needs independent rows. Take the first quarter of the
# example's rows, and enter each of them four times, which adds no information.
# `scores.subset(rows)` gives the scores for an array of row numbers, which may repeat. Compute
# `method.rademacher_penalty` for `one_pair`, with `search` and 20 draws, before and after the
# copying. What happens to the penalty, and what should happen?
#
# <details><summary>Solution</summary>
#
# ```python
# quarter = np.arange(toy.n // 4)
# originals = scores.subset(quarter)
# copies = scores.subset(np.tile(quarter, 4))
# once = method.rademacher_penalty(originals, one_pair, search, 20).rademacher[0]
# copied = method.rademacher_penalty(copies, one_pair, search, 20).rademacher[0]
# print(f"each row once {once:.2f}, four times {copied:.2f}")
# assert 0.35 < copied / once < 0.65
# ```
#
# The penalty roughly halves. It should stay the same, because the overfitting is unchanged. The
# copies of a row get different signs, which partly cancel. Clustered data have the same problem:
# pupils in one school are partly copies of each other, and need one sign for the whole school.
#
# </details>
#
# **3. Code it yourself.** Run the method for a known $f$ on `example.draw(seed=seed)`, without the
# library's solver or penalties. The data have the columns `earnings`, `dose`, `skill` and `f`.
#
# - Use one fold and the IPW score, $\Gamma_i(t) = K((T_i - t)/h) \, Y_i / (h f_i)$, with the
#   triangular kernel $K(v) = \max(0, 1 - |v|)$.
# - Try $h \in \{0.1, 0.2, 0.4\}$ and $k \in \{1, 2\}$. Let each of a rule's $k + 1$ coefficients
#   take the values 0, 0.1, ..., 1.
# - Use 50 draws of the signs, and $\gamma = 0.1$.
# - For $\hat B$, use the function of $h$ that
#   `method.fit_envelope(method.estimate_spectrum(toy), "triangular")` returns. It includes our
#   boundary correction.
#
# Report the chosen pair and its regret. `example.regret` takes a rule's doses at `example.SKILLS`.
# Compare that regret with `example.deficiency(1)`, the regret of the best straight line.
#
# <details><summary>Solution</summary>
#
# ```python
# people = example.draw(seed=seed)
# size = len(people)
# bound = method.fit_envelope(method.estimate_spectrum(toy), "triangular")
# signs = np.random.default_rng(seed).choice([-1, 1], (size, 50))
# weighted = (people.earnings / people.f).to_numpy()
#
# results = []
# for h, k in itertools.product([0.1, 0.2, 0.4], [1, 2]):
#     knots = np.linspace(0, 1, k + 1)
#     thetas = list(itertools.product(np.linspace(0, 1, 11), repeat=k + 1))
#     doses = np.array([np.interp(people.skill, knots, theta) for theta in thetas])
#     gaps = people.dose.to_numpy() - doses
#     terms = np.maximum(0, 1 - np.abs(gaps) / h) / h * weighted  # a row a rule
#     in_sample = terms.mean(axis=1)
#     penalty = (2 * terms @ signs / size).max(axis=0).mean()
#     tau = people.earnings.std() * np.sqrt(np.log(k / h) / (size * h))
#     Q = in_sample.max() - penalty - tau - 1.1 * bound(h)
#     best_doses = np.interp(example.SKILLS, knots, thetas[in_sample.argmax()])
#     results.append((Q, h, k, example.regret(best_doses)))
#
# Q, h, k, its_regret = max(results)
# line_regret = example.deficiency(1)
# print(f"h = {h}, k = {k}: regret {its_regret:.2f}; best straight line {line_regret:.2f}")
# assert k == 2 and its_regret < line_regret / 3
# ```
#
# You should find $k = 2$. The rule is a tent that approximates the arch, and its regret is a small
# fraction of the best straight line's.
#
# </details>
#
# Next: [why it works](05b_theory.ipynb).
