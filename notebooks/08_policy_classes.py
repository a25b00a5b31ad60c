# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 8. Other classes of rules, and other estimators
#
# **Paper:** Examples 1 to 3, Sections 3, 4 and 5, and the appendix. **You will learn**
#
# - which shapes each of the four classes of rules can take;
# - what changes when the propensity is known, as in an experiment;
# - which mistakes in the nuisance models double debiasing survives.
#
# All data here are **synthetic**, so each rule can be held against the best one. Regret is
# $W(\pi^*) - W(\hat\pi)$. We give it as a share of the regret of the best constant dose: 0% is
# perfect, and 100% gains nothing from tailoring.

# %% tags=["parameters"]
quick = False
seed = 0
n = 4000
penalty = "cv"  # for the four examples
draws = 20  # Rademacher draws a fold
n_jobs = -1

# %%
import numpy as np
import pandas as pd

import cpl_lib as cpl
from cpl_lib.app import Run, say
from cpl_lib.results import ORANGE, draw_band, panels
from cpl_lib.simulation import designs, views

run = Run(quick, n_jobs, simulated=True)
shared = dict(seed=seed, draws=run.draws(draws), effort=0.1 if quick else 1, evaluation_folds=0)


def learn(design, rows=n, **options):
    options = {**designs.ROLES, "penalty": penalty, **shared, **run.options, **options}
    return cpl.learn_policy(design.draw(rows, seed), **options)


def share(design, fit):
    return f"{design.regret(fit.policy) / design.constant_regret:.0%}"


# %% [markdown]
# ## Separable rules (Example 2)
#
# $\pi(x) = \sum_p h_p(x_p)$, where each $h_p$ is a broken line with $k$ equal segments. Each can be
# made to rise, to fall, or left free. Use this class when a rule must be explained one
# characteristic at a time.

# %%
step = designs.DESIGNS["step"]
fit = learn(step, policy_class=cpl.Separable(monotone={"x1": "increasing"}))
run.show(cpl.plot_policy(fit, {"best rule": step}))
say(f"**What to see.** The line in x1 can only rise. At k = {fit.k}, regret is {share(step, fit)}.")
fit.policy

# %% [markdown]
# ## Single-index rules (Example 1)
#
# $\pi(x) = g(x'\beta)$: the characteristics are added into one score, and a broken line $g$ with
# $k$ equal segments turns the score into a dose. Both $\beta$ and $g$ are learned.

# %%
design = designs.DESIGNS["index"]
fit = learn(design, policy_class=cpl.SingleIndex())
run.show(views.plot_surfaces(design, fit.policy))
say(f"""**What to see.** The bands of equal dose are parallel lines, whose direction is learned.
    With k = {fit.k}, regret is {share(design, fit)}.""")
fit.policy

# %% [markdown]
# ## Piecewise-linear rules (Example 3)
#
# A broken line in one characteristic, with $k$ kinks that go wherever they do most good, like the
# brackets of a tax schedule. `max_kinks` is the paper's cap $K$.

# %%
design = designs.DESIGNS["tiers"]
fit = learn(design, policy_class=cpl.PiecewiseLinear(max_kinks=3), covariates=["x1"])
run.show(cpl.plot_policy(fit, {"best rule": design}))
say(f"""**What to see.** The best rule has two kinks, unevenly placed. The learned one has {fit.k},
    and its regret is {share(design, fit)}.""")
fit.policy

# %% [markdown]
# ## Neural networks (Section 5.2)
#
# $k$ layers of units $\max(0, w'u + b)$, each of a fixed width. A network can express interactions
# that no sum and no single score can. Its VC dimension grows fast, so the restriction
# $\text{VC} \le n h^2$ leaves few cells.

# %%
design = designs.DESIGNS["ridge"]
fit = learn(design, policy_class=cpl.NeuralNet(width=4))
run.show(views.plot_surfaces(design, fit.policy))
say(f"""**What to see.** The best dose runs along a diagonal ridge. With depth {fit.k}, regret is
    {share(design, fit)}; a separable rule has {share(design, learn(design))}. The restriction left
    out {len(fit.left_out)} of {len(fit.choice.cells)} cells.""")
fit.policy

# %% [markdown]
# ## Every class on one design
#
# Here is each class's regret on the smooth step, under each penalty.

# %%
classes = [cpl.Separable(), cpl.SingleIndex(), cpl.PiecewiseLinear(), cpl.NeuralNet()]
shares = {
    each: [share(step, learn(step, policy_class=rules, penalty=each)) for rules in classes]
    for each in ("rademacher", "holdout", "cv")
}
pd.DataFrame(shares, index=[type(rules).__name__ for rules in classes])

# %% [markdown]
# ## Known and estimated propensity
#
# In an experiment $f$ is known, and Section 3 needs no outcome model:
#
# $$
# \hat W_h(\pi) = \frac{1}{nh} \sum_i K\left(\frac{T_i - \pi(X_i)}{h}\right)
# \frac{Y_i}{f(T_i \mid X_i)}.
# $$
#
# Theorem 1 covers a known bias bound, and an estimated one. For $r = 1$ the known $V$ is the total
# variation of the dose-response curve's slope. We compare these with the double-debiased score,
# under the Rademacher penalty.

# %%
doses = np.linspace(0, 1, 1001)
slopes = np.gradient(step.effect(doses[:, None], step.population), doses, axis=0)
variation = np.abs(np.diff(slopes, axis=0)).sum(axis=0).max()

appendix = dict(propensity=cpl.LocalPolynomialDensity(), outcome_model=cpl.PartitionedOutcome())
estimators = {
    "IPW, known f and B": dict(estimator="ipw", propensity="f", smoothness=(1, variation)),
    "IPW, known f": dict(estimator="ipw", propensity="f"),
    "IPW, estimated f": dict(estimator="ipw"),
    "double-debiased, known f": dict(propensity="f"),
    "double-debiased, estimated f": {},
    "double-debiased, the appendix's f and m": appendix,
    "geometric grid, with λ growing in k": dict(bandwidths="geometric", rho=1.5, lambda_k=np.sqrt),
    "no VC restriction, with the larger τ": dict(vc_restriction=False),
}
table = {}
for name, options in estimators.items():
    fit = learn(step, penalty="rademacher", **options)
    noise = fit.choice.scores.at(0.5, 0.2).std()
    table[name] = {"h": fit.h, "k": fit.k, "regret": share(step, fit), "sd of a score": noise}
pd.DataFrame.from_dict(table, orient="index").round(2)

# %% [markdown]
# One sample cannot rank the regrets. The last column is steadier: an outcome model takes out the
# part of $Y$ that the covariates explain, so it helps even when $f$ is known. (The Rademacher term
# of the first two rows is on the whole sample, and so is smaller than the per-fold one.)
#
# ## Breaking the nuisances
#
# The double-debiased score has two chances. If $m$ is right, the residuals average zero under any
# weights. If $f$ is right, the weighted residuals repair any $m$. Let us break each on purpose: the
# wrong $f$ pretends that doses were drawn by lot, and the wrong $m$ predicts zero.


# %%
def true_m(doses, rows):
    return rows.c + rows.x1 + step.effect(doses, rows[["x1", "x2"]].to_numpy())


densities = {"right f": "f", "wrong f": lambda doses, rows: 1}
models = {"right m": true_m, "wrong m": lambda doses, rows: 0}
one_cell = dict(penalty=None, bandwidths=[0.1], complexities=[1])
figure, axes = panels(2, 2, size=(9, 5.5), sharex=True, sharey=True)
errors = {}
for ax, (f, m) in zip(axes, [(f, m) for f in densities for m in models]):
    options = dict(propensity=densities[f], outcome_model=models[m], boundary="renormalise")
    scores = learn(step, 10 * n, **options, **one_cell).choice.scores
    curve = cpl.practice.constant_dose_curve(scores, 0.1)
    truth = curve.dose.map(step.welfare)
    draw_band(ax, curve, "estimate")
    ax.plot(curve.dose, truth, "--", color=ORANGE, label="truth")
    ax.set(title=f"{f}, {m}", xlabel="one dose for everybody", ylabel="welfare")
    ax.label_outer()
    errors[f"{f} and {m}"] = (curve.welfare - truth).abs().mean()
axes[0].legend(frameon=False)
run.show(figure)
say(f"""**What to see.** Only with both wrong does the estimate leave the truth, and then it credits
    high doses with the advantages of the people who took them. The mean errors are:
    {"; ".join(f"{name}, {error:.2f}" for name, error in errors.items())}.""")

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Force the rule to *fall* in `x1` on the smooth step, where the best rule rises. What do you
# get?
#
# <details><summary>Solution</summary>
#
# ```python
# wrong_way = learn(step, policy_class=cpl.Separable(monotone="decreasing"))
# print(wrong_way.policy, share(step, wrong_way))
# ```
#
# The best falling rule is flat, so regret is about that of a constant dose. A shape constraint is
# free only when it is true.
#
# </details>
#
# **2.** Add 100 to every outcome, and run IPW exactly as Section 3 writes it. What happens?
#
# <details><summary>Solution</summary>
#
# ```python
# shifted = step.draw(n, seed).assign(y=lambda rows: rows.y + 100)
# for centred in (True, False):
#     options = dict(estimator="ipw", propensity="f", centre_outcome=centred, penalty="holdout")
#     print(centred, share(step, cpl.learn_policy(shifted, **designs.ROLES, **options)))
# ```
#
# The literal form rewards a rule for being near *many* people, whatever their outcomes. So the
# library centres the outcome by default.
#
# </details>
#
# Next: [the simulation study](09_simulation.ipynb).
