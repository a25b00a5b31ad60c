# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Fitting a rule for every bandwidth and complexity
#
# **Paper:** Sections 3.1 and 5.1. **You will learn**
#
# - how a *sieve* builds ever more flexible rules from a few simple shapes;
# - why maximising welfare is a hard search, and how an exact solver checks ours;
# - why welfare in sample cannot choose $h$ or $k$.
#
# For each bandwidth $h$ and each class of rules $\Pi_k$, we want
#
# $$
# \hat\pi_{h,k} = \arg\max_{\pi \in \Pi_k} \hat W_h(\pi), \qquad
# \hat W_h(\pi) = \frac{1}{n} \sum_{i=1}^n \Gamma_i(\pi(X_i)),
# $$
#
# where $\Gamma_i$ is the score of [notebook 2](02_nuisance_fitting.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
folds = 2
kernel = "flat-top"
max_k = 9
effort = 1.0  # how hard the solver searches
n_jobs = -1

# %%
from dataclasses import replace

import numpy as np

from cpl_lib import InputError, method
from cpl_lib.app import Run, say
from cpl_lib.replication import jtpa
from cpl_lib.results import BLUE, panels, plot_grid, plot_policy

run = Run(quick, n_jobs)
sample = jtpa.sample(jtpa.cut(run.jtpa()), cost)
nuisances = method.cross_fit(sample, jtpa.LEARNERS, folds, seed, run.workers)
scores = method.Scores.of(sample, nuisances, kernel)
bias = method.fit_envelope(method.estimate_spectrum(sample, seed), kernel)

# %% [markdown]
# ## The class of rules
#
# A rule adds up one function of each of the $d$ covariates. Each function is a broken line with $k$
# equal segments, written as a weighted sum of "hats":
#
# $$
# \pi(x) = \sum_{p=1}^{d} \sum_{j=0}^{k} \theta_{p,j} \, \varphi_{k,j}(x_p), \qquad
# \varphi_{k,j}(x) = \max(0, 1 - |kx - j|).
# $$
#
# For fairness, Section 6 has each line fall: someone with more education, earnings or work never
# gets more training. That is $\theta_{p,0} \ge \theta_{p,1} \ge \dots \ge \theta_{p,k}$.

# %%
x, theta = np.linspace(0, 1, 201), np.array([0.8, 0.75, 0.4, 0.35, 0.1])
figure, (left, right) = panels(1, 2)
left.plot(x, method.hat_basis(x, 4))
left.set(xlabel="covariate, unit scale", title="The hats for k = 4")
right.plot(x, method.hat_basis(x, 4) @ theta, "-o", color=BLUE, markevery=50)
right.set(xlabel="covariate, unit scale", ylim=(0, 1), title="One falling line made of them")
run.show(figure)

# %% [markdown]
# **What to see.** Each weight is the line's height at one knot. More knots give more shapes, but
# $\Pi_k$ lies inside $\Pi_{k'}$ only when $k$ divides $k'$, because the knots move.
#
# ## The grid
#
# The *VC dimension* counts how many points a class can fit in any pattern. Here it is at most
# $(k + 1) d$. The theory needs $\text{VC}(\Pi_k) \le n h^2$, so cells beyond that are left out.

# %%
bandwidths = method.bandwidth_grid(sample.n, bias.r)
cells = method.make_cells(sample.n, len(jtpa.COVARIATES), jtpa.RULES, bandwidths, run.ks(max_k))
say(f"Of {len(cells)} cells, {cells.admissible.sum()} are admissible.")

# %% [markdown]
# ## What the solver faces
#
# Each person's score is a function of one number, their dose. We tabulate these functions once for
# each $h$, and the solver sees only that table. Here is the mean score of a random twenty people,
# as if the rule could give that group a dose of its own.

# %%
group = scores.subset(np.random.default_rng(seed).permutation(sample.n)[:20])
doses, weeks = np.linspace(0, 1, 200), sample.scales.treatment
figure, (ax,) = panels(size=(7, 3.4))
for h in (min(bandwidths), max(bandwidths)):
    means = [group.at(dose, h).mean() for dose in doses]
    ax.plot(weeks.from_unit(doses), means, label=f"h = {h:.2f}")
ax.set(xlabel="weeks of training", ylabel="mean score (dollars)")
ax.legend(frameon=False)
run.show(figure)

# %% [markdown]
# **What to see.** At a small $h$ there are several peaks, each made by a few lucky people. A climb
# from one start stops at the nearest. So the solver screens many random rules, climbs from the best
# of them, and perturbs the peaks it finds until it stops improving.
#
# ## The fits

# %%
search = method.Search(jtpa.RULES, seed, effort)
fits = method.fit_cells(scores, cells, search, run.workers)
run.show(plot_grid(fits.grid, ["welfare"]))

# %%
top = fits.grid.loc[fits.grid.welfare.idxmax()]
say(f"""**What to see.** Welfare in sample is highest at h = {top.h:.2f} and k = {top.k:.0f}, where
    it claims {top.welfare - sample.y.mean():,.0f} dollars a person over the status quo. Small h
    makes the peaks of noise taller, and large k lets the rule reach more of them, so this ranking
    would look much the same if training did nothing. Hatched cells, if any, were left out. Here is
    the rule of that cell.""")
run.show(plot_policy(fits.policies[top.h, top.k]))

# %% [markdown]
# **What to see.** A sharp bend near the end of a covariate's range serves very few people. That is
# what overfitting looks like in a rule.
#
# ## A check by an exact solver
#
# With tabulated scores the problem is a mixed-integer program, for which Gurobi proves an upper
# bound. A proof is within reach only for some tens of rows, so we check on a small subsample.

# %% tags=["nbval-ignore-output"]
few, cell = scores.subset(np.arange(20)), method.make_cells(sample.n, 3, jtpa.RULES, [0.3], [2])
ours = method.fit_cells(few, cell, search).grid.welfare[0]
try:
    bound = method.fit_cells(few, cell, replace(search, solver="gurobi")).grid.welfare_bound[0]
    say(f"Our solver reaches {ours:,.0f} dollars. Gurobi proves that no rule beats {bound:,.0f}.")
except InputError as error:
    say(f"The check was skipped. {error}")

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** The solver works on a table. Recompute the welfare of the top cell from the exact scores.
#
# <details><summary>Solution</summary>
#
# ```python
# rule = fits.policies[top.h, top.k]
# print(scores.at(rule.unit_doses(sample.x), top.h).mean(), "against", top.welfare)
# ```
#
# The table has ten steps to a bandwidth, so the two differ only slightly.
#
# </details>
#
# **2.** Shuffle the earnings, so that no rule is better than another. How much gain does the same
# cell still claim?
#
# <details><summary>Solution</summary>
#
# ```python
# shuffled = replace(sample, y=np.random.default_rng(seed).permutation(sample.y))
# noise = method.Scores.of(shuffled, method.cross_fit(shuffled, jtpa.LEARNERS, folds, seed), kernel)
# same_cell = cells[(cells.h == top.h) & (cells.k == top.k)]
# print(method.fit_cells(noise, same_cell, search).grid.welfare[0] - shuffled.y.mean())
# ```
#
# All of it is overfitting. The Rademacher penalty measures this in the same spirit.
#
# </details>
#
# Next: [the penalties](05_penalties.ipynb).
