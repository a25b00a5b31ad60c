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
# **Paper:** Section 3.1, equation (4), and Section 5.1.
#
# **Goals.** Afterwards you can
#
# - build ever more flexible rules from a few simple shapes, and measure their flexibility;
# - maximise estimated welfare over them, and say why one climb is not enough;
# - say why that maximum cannot choose $h$ or $k$.
#
# **Prerequisites.** The score of [notebook 2](02_nuisance_fitting.ipynb), and the grid of
# bandwidths of [notebook 3](03_bias_bound.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
folds = 2
kernel = "flat-top"
max_k = 9
effort = 1.0  # how hard the solver searches
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import optimize

from cpl_lib import InputError, method
from cpl_lib.app import Run, say
from cpl_lib.course import example, pictures
from cpl_lib.method import plot_grid
from cpl_lib.replication import jtpa
from cpl_lib.rules import plot_policy

run = Run(quick, n_jobs)

# %% [markdown]
# ## The question
#
# We can now value any rule, by its mean score $\hat W_h(\pi)$. Over which rules should we look for
# the best?
#
# ## The naive answer
#
# Over all of them. In the synthetic running example there are 41 levels of skill, so give each
# level the dose with the highest mean score among its own people.

# %% tags=["slide: A free dose for everybody overfits"]
toy = example.sample(seed=seed)
nuisances = method.cross_fit(toy, jtpa.LEARNERS, folds, seed, run.workers)  # as in notebook 2
scores, skill = method.Scores.of(toy, nuisances, kernel), toy.x[:, 0]

table = pd.DataFrame({dose: scores.at(dose, 0.07) for dose in np.linspace(0, 1, 101)})
by_level = table.groupby(skill).mean()
free = by_level.idxmax(axis=1).to_numpy()
curves = {"a free dose for each level": free, "best rule": example.best_dose(example.SKILLS)}
run.show(
    pictures.lines(example.SKILLS, curves, pictures.SKILL, pictures.DOSE),
    alt="The free rule jumps about from one level of skill to the next, around the best rule.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** This rule has the highest score of all. Why not use it?

# %%
say(f"""**What to see.** Each dose rests on a handful of people. The rule claims a welfare of
    {by_level.max(axis=1).mean():.2f}, where no rule has more than {example.BEST_WELFARE:.0f}. Its
    true welfare is {example.welfare(free):.2f}. This is *overfitting*, and with three covariates
    there would be more levels than people.""")

# %% [markdown]
# ## A sieve of rules
#
# Neighbouring levels should share what they know. A *sieve* is a sequence of classes
# $\Pi_1, \Pi_2, \dots$, each simple enough to learn and each holding the one before, which in the
# limit can mimic any rule that we would consider. The index $k$ is the *complexity*, and the regret
# of the best rule in $\Pi_k$ is its *approximation error*.
#
# In the paper's application, $\Pi_k$ holds the broken lines with $k$ equal segments. Such a line is
# fixed by its heights $\theta_0, \dots, \theta_k$ at the *knots* $0, 1/k, \dots, 1$. It is a
# weighted sum of "hats", each of which is 1 at its own knot and 0 at the others:
#
# $$
# \pi_\theta(x) = \sum_{j=0}^{k} \theta_j \, \varphi_{k,j}(x), \qquad
# \varphi_{k,j}(x) = \max(0, 1 - |k x - j|).
# $$


# %% tags=["slide: A sieve: rules made of k + 1 hats"]
def hats(x, k):
    """A row for each x, and a column for each knot."""
    return np.maximum(0, 1 - np.abs(k * x[:, None] - np.arange(k + 1)))


x, theta = np.linspace(0, 1, 201), np.array([0.2, 0.7, 0.8, 0.5, 0.4])
np.testing.assert_allclose(hats(x, 4), method.hat_basis(x, 4), atol=1e-12)
each = {f"j = {j}": hat for j, hat in enumerate(hats(x, 4).T)}
run.show(
    pictures.side_by_side(
        (x, each, pictures.SKILL, "the hats for k = 4"),
        (x, {"rule": hats(x, 4) @ theta}, pictures.SKILL, "a rule made of them (dose)"),
        sharey=True,
    ),
    alt="Five triangular hats, and the broken line that is their weighted sum.",
)

# %% [markdown] tags=["slide"]
# > **Question.** Is every rule with two segments also one with three?

# %% [markdown]
# With $d$ covariates $x_1, \dots, x_d$, the rule adds up one broken line for each. Such a rule is
# called *separable*:
#
# $$
# \pi_\theta(x) = \sum_{p=1}^{d} \sum_{j=0}^{k} \theta_{p,j} \, \varphi_{k,j}(x_p).
# $$

# %% [markdown] tags=["slide: Flexibility is the VC dimension"]
# A class's flexibility is measured by its *VC dimension*, after Vapnik and Chervonenkis. Mark some
# points $(x, t)$ on the page. If for every way of labelling them "above" and "below" some rule in
# the class passes between them accordingly, the class *shatters* them. $\text{VC}(\Pi_k)$ is the
# most points that it can shatter. For weighted sums of fixed shapes it is at most the number of
# weights:
#
# $$
# \text{VC}(\Pi_k) \le (k + 1) \, d.
# $$

# %% [markdown] tags=["slide"]
# > **Question.** How many points can straight lines shatter?

# %% [markdown]
# ## The step by hand
#
# For each cell $(h, k)$, the paper's equation (4) asks for the *empirical welfare maximiser*
#
# $$
# \hat\pi_{h,k} = \arg\max_{\pi \in \Pi_k} \hat W_h(\pi), \qquad
# \hat W_h(\pi) = \frac{1}{n} \sum_{i=1}^n \Gamma_i(\pi(X_i)).
# $$
#
# That looks like a job for any optimiser. For $k = 1$ there are two heights, so we can draw the
# whole landscape, and start a climb from some random places in it.


# %% tags=["slide: Estimated welfare has many peaks"]
def welfare(theta, h):
    return scores.at(hats(skill, len(theta) - 1) @ theta, h).mean()


def climb(start, h):
    return optimize.minimize(
        lambda theta: -welfare(theta, h), start, bounds=[(0, 1)] * len(start)
    ).x


rng, heights = np.random.default_rng(seed), np.linspace(0, 1, 41)
surface = np.array([[welfare(np.array([a, b]), 0.07) for b in heights] for a in heights])
stops = np.array([climb(start, 0.07) for start in rng.random((20, 2))])
run.show(
    pictures.landscape(heights, surface, stops),
    alt="A map of estimated welfare with several peaks. Climbs stop on different ones.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Your optimiser reports success. What has it found?

# %% [markdown]
# **What to see.** The landscape has several peaks, and a climb stops on whichever it meets. There
# are more of them at smaller $h$ and larger $k$. So screen many random rules, climb from the best
# few, and keep the highest. The library does the same, faster and more thoroughly.


# %%
def best_rule(h, k):
    screened = sorted(rng.random((300, k + 1)), key=lambda theta: welfare(theta, h))
    peaks = [climb(start, h) for start in screened[-5:]]
    return max(peaks, key=lambda theta: welfare(theta, h))


theta = best_rule(0.15, 2)

one_cell = pd.DataFrame({"h": [0.15], "k": [2]})
found = method.fit_cells(scores, one_cell, method.Search(method.Separable(), seed))
np.testing.assert_allclose(welfare(theta, 0.15), found.grid.welfare[0], atol=0.01)
np.testing.assert_allclose(
    hats(skill, 2) @ theta, found.policies[0.15, 2].unit_doses(toy.x), atol=0.03
)

# %% [markdown]
# ## Against the truth
#
# Now every cell. The theory of [notebook 5b](05b_theory.ipynb) covers a cell only if its class is
# small against its data, $\text{VC}(\Pi_k) \le n h^2$. The others are left out, and hatched below.

# %% tags=["slide: Welfare in sample cannot choose the cell"]
cells = method.make_cells(
    toy.n, 1, method.Separable(), method.bandwidth_grid(toy.n, 1), [1, 2, 4, 8, 16, 32]
)
toy_fits = method.fit_cells(
    scores, cells, method.Search(method.Separable(), seed, effort), run.workers
)
grid = toy_fits.grid.assign(regret=[example.regret(rule) for rule in toy_fits.policies.values()])
run.show(
    plot_grid(grid, ["welfare", "regret"], "thousands of dollars"),
    alt="Welfare in sample is highest at small h and large k. True regret is lowest in between.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Why can the left panel never tell us to stop?

# %%
top, least = grid.loc[grid.welfare.idxmax()], grid.loc[grid.regret.idxmin()]
say(f"""**What to see.** Welfare in sample is highest at h = {top.h:.2f} and k = {top.k:.0f}, whose
    true regret is {top.regret:.3f}. The least regret, {least.regret:.3f}, is at h = {least.h:.2f}
    and k = {least.k:.0f}. Along each row, welfare in sample can only rise as k doubles, since the
    larger class holds the smaller. So it can never tell us to stop.""")

# %% [markdown]
# ## JTPA
#
# The rule has three covariates. For fairness, the paper makes each broken line *fall*: someone with
# more education, earnings or work never gets more training. That is the constraint
#
# $$
# \theta_{p,0} \ge \theta_{p,1} \ge \dots \ge \theta_{p,k} \quad \text{for each covariate } p.
# $$

# %%
sample = jtpa.sample(jtpa.cut(run.jtpa()), cost)
real = method.Scores.of(
    sample, method.cross_fit(sample, jtpa.LEARNERS, folds, seed, run.workers), kernel
)
bias = method.fit_envelope(method.estimate_spectrum(sample, seed), kernel, end_correction=False)
bandwidths = method.bandwidth_grid(sample.n, bias.r)
real_cells = method.make_cells(sample.n, 3, jtpa.RULES, bandwidths, run.ks(max_k))
search = method.Search(jtpa.RULES, seed, effort)
fits = method.fit_cells(real, real_cells, search, run.workers)
run.show(plot_grid(fits.grid, ["welfare"], "dollars"), alt="Welfare in sample on JTPA, by cell.")

# %%
top = fits.grid.loc[fits.grid.welfare.idxmax()]
say(f"""**What to see.** Welfare in sample is highest at h = {top.h:.2f} and k = {top.k:.0f}, where
    it claims {top.welfare - sample.y.mean():,.0f} dollars a person over the status quo. Here is the
    rule of that cell.""")
run.show(plot_policy(fits.policies[top.h, top.k]), alt="That rule, along each of the covariates.")

# %% [markdown]
# **What to see.** Look where the rule bends, and ask how many people are there. A bend near the end
# of a covariate's range serves very few, and is what overfitting looks like in a rule.
#
# A search can always miss the highest peak. On a few rows an exact solver, Gurobi, can prove an
# upper limit, and so check ours.

# %% tags=["nbval-ignore-output"]
few, cell = real.subset(np.arange(20)), method.make_cells(sample.n, 3, jtpa.RULES, [0.3], [2])
ours = method.fit_cells(few, cell, search).grid.welfare[0]
try:
    limit = method.fit_cells(few, cell, replace(search, solver="gurobi")).grid.welfare_bound[0]
    words = (
        f"Our solver reaches {ours:,.0f} dollars. Gurobi proves that no rule beats {limit:,.0f}."
    )
except InputError as error:
    words = f"The check was skipped. {error}"
say(words)

# %% [markdown]
# ## What to remember
#
# - A sieve trades approximation error against estimation error through one number, $k$. Its
#   flexibility is its VC dimension.
# - Estimated welfare has many peaks, so the search needs many starts.
# - The maximum in sample flatters large $k$ and small $h$. It needs a penalty.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) bounds the regret of empirical welfare
#   maximisation by the VC dimension, and shows that the rate cannot be improved.
# - [Chen (2007)](../docs/references.md#chen-2007) surveys sieves in econometrics. Read its list of bases, and
#   how closely each approximates a smooth curve.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** With one covariate, is every rule in $\Pi_2$ also in $\Pi_3$? In $\Pi_4$?
# And show that straight lines, $\Pi_1$, cannot shatter any three points with different $x$.
#
# <details><summary>Solution</summary>
#
# A tent with its kink at 1/2 is in $\Pi_4$, which has a knot there, but not in $\Pi_3$. So $\Pi_k$
# lies inside $\Pi_{k'}$ only when $k$ divides $k'$: these classes are nested along 1, 2, 4, 8, and
# only roughly along 1, 2, 3. That does no harm, since each cell is fitted and penalised on its own.
# Of three points, the middle one is on or above the chord of the others, or else below it. In the
# first case no line passes under the outer two and over the middle one; the second is its mirror
# image.
#
# ```python
# tent = hats(x, 2) @ np.array([0, 1, 0])
# for k in (3, 4):
#     miss = np.abs(hats(x, k) @ np.linalg.lstsq(hats(x, k), tent)[0] - tent).max()
#     print(f"{k} segments miss the tent by {miss:.3f}")
#     assert (miss < 1e-9) == (k == 4)
# ```
#
# </details>
#
# **2. Break an assumption.** The sieve must be able to approach the best rule. Impose JTPA's
# falling shape on the running example, where the best rule is an arch. What happens to regret as
# $k$ grows?
#
# <details><summary>Solution</summary>
#
# ```python
# falling = method.Search(method.Separable("decreasing"), seed)
# wrong = method.fit_cells(scores, pd.DataFrame({"h": 0.15, "k": [1, 4, 16]}), falling)
# regrets = {k: round(example.regret(rule), 2) for (h, k), rule in wrong.policies.items()}
# print("regret by k:", regrets)
# assert min(regrets.values()) > 5 * least.regret
# ```
#
# It levels off well above zero. The method then finds the best *falling* rule, and the rest of the
# regret is approximation error that no $k$ removes.
#
# </details>
#
# **3. Pure noise.** Shuffle the example's outcomes, so that every rule has the same welfare. How
# much gain over the mean outcome does each cell still claim? Which way does it move with $h$ and
# with $k$?
#
# <details><summary>Solution</summary>
#
# ```python
# shuffled = replace(toy, y=rng.permutation(toy.y))
# noise = method.Scores.of(shuffled, method.cross_fit(shuffled, jtpa.LEARNERS, folds, seed), kernel)
# some = pd.DataFrame({"h": [0.1, 0.1, 0.4, 0.4], "k": [1, 8, 1, 8]})
# claimed = method.fit_cells(noise, some, method.Search(method.Separable(), seed)).grid
# gains = (claimed.set_index(["h", "k"]).welfare - toy.y.mean()).unstack()
# print(gains.round(2))
# assert (gains[8] > gains[1]).all() and (gains.loc[0.1] > gains.loc[0.4]).all()
# ```
#
# All of it is overfitting, and it grows with $k$ and with $1/h$. Subtracting such a table from the
# real one is, in spirit, the penalty of the next notebook.
#
# </details>
#
# Next: [the penalties](05_penalties.ipynb).
