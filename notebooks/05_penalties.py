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
# **Paper:** Sections 3.1, 3.4 and 4. **You will learn**
#
# - how the Rademacher and holdout penalties each measure overfitting;
# - what the small term $\tau$ is for;
# - how one criterion chooses $h$ and $k$ together, and what it chooses here.
#
# Welfare in sample flatters small $h$ and large $k$. The paper subtracts three penalties from it,
# and takes the cell where the rest is largest:
#
# $$
# \hat Q_{h,k} = \hat W_h(\hat\pi_{h,k}) - \hat R_{h,k} - \tau(h, k, n) - (1 + \gamma) \hat B(h).
# $$
#
# $\hat Q$ is a cautious estimate of the rule's true welfare. So a flexible rule wins only when its
# gain is larger than noise and smoothing could explain.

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

# %%
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run, say
from cpl_lib.replication import jtpa
from cpl_lib.results import plot_grid, plot_stability

run = Run(quick, n_jobs)
data = jtpa.cut(run.jtpa())
sample, search = jtpa.sample(data, cost), method.Search(jtpa.RULES, seed, effort)
ks, draws = run.ks(max_k), run.draws(draws)

# %% [markdown]
# The steps of notebooks 2 to 4, gathered so that we can run them on all rows and then on a part.


# %%
def fit_rules(rows):
    nuisances = method.cross_fit(rows, jtpa.LEARNERS, folds, seed, run.workers)
    scores = method.Scores.of(rows, nuisances, kernel)
    bias = method.fit_envelope(method.estimate_spectrum(rows, seed), kernel)
    cells = method.make_cells(sample.n, 3, jtpa.RULES, method.bandwidth_grid(sample.n, bias.r), ks)
    return scores, bias, method.fit_cells(scores, cells, search, run.workers)


scores, bias, fits = fit_rules(sample)

# %% [markdown]
# ## The Rademacher penalty
#
# Multiply each person's score by a random sign $\sigma_i = \pm 1$. Every rule now has an expected
# welfare of zero, so whatever the solver still finds is overfitting. Twice its average, over draws
# of the signs and over the $L$ folds $I_\ell$, is the penalty:
#
# $$
# \hat R_{h,k} = \frac{1}{L} \sum_{\ell=1}^{L} \mathbb{E}_\sigma \left[
# \sup_{\pi \in \Pi_k} \frac{2}{|I_\ell|} \sum_{i \in I_\ell} \sigma_i \, \Gamma_i(\pi(X_i))
# \right].
# $$
#
# Every draw in every cell is a fresh maximisation, which makes this the slow step. All cells share
# the same signs, so that luck in the draws hardly affects their ranking.

# %%
overfitting = method.rademacher_penalty(scores, fits.grid, search, draws, run.workers)
error = (overfitting.rademacher_se / overfitting.rademacher).max()
say(f"""That was {len(overfitting) * folds * draws:,} maximisations. The penalty runs from
    {overfitting.rademacher.min():,.0f} to {overfitting.rademacher.max():,.0f} dollars, with a
    simulation standard error of at most {error:.0%} of its value.""")

# %% [markdown]
# ## The other two terms, and the choice
#
# Among many cells, one will look good by luck. The term $\tau$ charges for that:
#
# $$
# \tau(h, k, n) = \text{sd}(Y) \sqrt{\frac{\log k - \log h}{n h}}.
# $$
#
# The factor $\text{sd}(Y)$ is ours, and puts $\tau$ in dollars. The bias bound of
# [notebook 3](03_bias_bound.ipynb) is raised by the share $\gamma$, because it is only an estimate.

# %%
grid = fits.grid.merge(overfitting)
grid["tau"] = sample.y.std() * method.tau(grid, sample.n)
grid["bias_bound"] = (1 + gamma) * bias(grid.h)
grid = method.penalise(grid, "rademacher")
run.save(grid, "grid_rademacher.csv")
run.show(plot_grid(grid))

# %%
h, k = method.best_cell(grid)
first, second = grid.penalized_welfare.nlargest(2)
say(f"""**What to see.** Each panel has its own scale, in dollars. The Rademacher term and τ grow
    toward small h and large k, and the bias term toward large h. The star is their compromise:
    k = {k} and h = {h:.2f}, which is {h * sample.scales.treatment.width:.1f} weeks. It leads the
    next cell by {first - second:,.0f} dollars. Its rule is:""")
fits.policies[h, k]

# %% [markdown]
# ## The holdout penalty
#
# A simpler way is to fit the rules on an estimating sample $E$ and score them on a testing sample
# $T$. The penalty is the welfare that fails to carry over, so the criterion becomes
#
# $$
# \hat Q^{hold}_{h,k} = \hat W^T_h(\hat\pi^E_{h,k}) - \tau(h, k, n) - (1 + \gamma) \hat B(h).
# $$
#
# Nothing that shapes the rules may see the testing rows, so the nuisances and the bias bound are
# fitted again without them.

# %%
estimating, testing = method.split_sample(sample, holdout, seed)
_, held_bias, held_fits = fit_rules(estimating)
predicted = method.predict_nuisances(estimating, testing, jtpa.LEARNERS, seed, run.workers)
test_scores = method.Scores.of(testing, predicted, kernel)

held = held_fits.grid.merge(method.holdout_penalty(held_fits, test_scores))
held["tau"] = estimating.y.std() * method.tau(held, sample.n)
held["bias_bound"] = (1 + gamma) * held_bias(held.h)
held = method.penalise(held, "holdout")
run.save(held, "grid_holdout.csv")
run.show(plot_grid(held, ["welfare", "holdout", "penalized_welfare"]))

# %%
held_h, held_k = method.best_cell(held)
say(f"""**What to see.** This penalty rests on one draw of {testing.n} people, so it is patchy, and
    can even be negative. It chooses k = {held_k} and h = {held_h:.2f}, with the rule:""")
held_fits.policies[held_h, held_k]

# %% [markdown]
# ## All of it in one call
#
# `learn_policy` runs these same steps. The check below confirms that it gives the grid that we
# built.

# %%
settings = dict(cost=cost, seed=seed, folds=folds, kernel=kernel, gamma=gamma, effort=effort)
fit = jtpa.learn(data, "rademacher", complexities=ks, draws=draws, **settings, **run.options)
pd.testing.assert_frame_equal(fit.grid, grid)
fit

# %% [markdown]
# This is a result about the method, and not advice on training. Duration was not randomised, and
# the warnings above apply. The paper reports a different rule;
# [notebook 6](06_published_computation.ipynb) shows where that one comes from.

# %% [markdown]
# ## Beyond the paper: what is the rule worth?
#
# $\hat Q$ ranks the cells, but it is too cautious to serve as an estimate. This project adds two
# things. Cross-validation chooses $(h, k)$ without a bias bound. And the whole search is repeated
# without each third of the rows, so that those rows can value the result. The replication itself
# uses neither.

# %%
smaller = dict(cv_folds=2, evaluation_folds=2, boundary="plain") if quick else {}
extended = jtpa.learn(data, "cv", complexities=ks, **settings, **smaller, **run.options)
extended

# %%
run.show(plot_stability(extended, resamples=5 if quick else 30))

# %% [markdown]
# **What to see.** Grey lines are the rule fitted again on resamples of the rows. Where they lie on
# the learned rule, it does not depend on the luck of the sample. That says nothing about
# confounding, which every resample shares.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Leave out one penalty at a time. Which way does each push the choice?
#
# <details><summary>Solution</summary>
#
# ```python
# for term in ("rademacher", "tau", "bias_bound"):
#     without = method.penalise(grid.assign(**{term: 0.0}), "rademacher")
#     print("without", term, method.best_cell(without))
# ```
#
# Without the bias term nothing resists a large $h$. Without the Rademacher term, $\tau$ alone is
# left to resist a small $h$ and a large $k$.
#
# </details>
#
# **2.** The theory says that the penalty shrinks like $\sqrt{\text{VC} / (n h)}$. Regress its
# logarithm on those of VC and $h$. Are the slopes near one half and minus one half?
#
# <details><summary>Solution</summary>
#
# ```python
# import numpy as np
#
# design = np.column_stack([np.ones(len(grid)), np.log(grid.vc), np.log(grid.h)])
# print(np.linalg.lstsq(design, np.log(grid.rademacher))[0][1:].round(2))
# ```
#
# The theory gives an upper bound. Falling lines are far less flexible than their VC bound allows,
# so expect a smaller slope in VC.
#
# </details>
#
# Next: [the published computation](06_published_computation.ipynb).
