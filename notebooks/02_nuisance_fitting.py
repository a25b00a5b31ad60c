# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. The nuisance functions: who gets which dose, and what they earn
#
# **Paper:** Section 4. **You will learn**
#
# - what the generalised propensity score $f$ and the outcome model $m$ are for;
# - why each is predicted on rows that it was not fitted to;
# - how to check overlap, and how the two combine into a dose-response curve.
#
# Two functions stand between the data and welfare. Neither interests us for its own sake, hence
# "nuisance":
#
# $$
# f(t \mid x) = \text{the density of } T \text{ given } X = x, \qquad
# m(t, x) = \mathbb{E}[Y \mid T = t, X = x].
# $$
#
# Weighting by $1/f$ undoes selection into doses, as it does in inverse propensity weighting (IPW).
# The model $m$ predicts what a person would earn at a dose that they did not get.

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
folds = 2
h = 0.25  # the bandwidth of the curve below, as a share of the range of doses
n_jobs = -1

# %%
import numpy as np
import pandas as pd

from cpl_lib import method, practice
from cpl_lib.app import Run, say
from cpl_lib.replication import jtpa
from cpl_lib.results import GREY, ORANGE, draw_band, panels

run = Run(quick, n_jobs)
sample = jtpa.sample(jtpa.cut(run.jtpa()), cost)
weeks = sample.scales.treatment

# %% [markdown]
# ## The outcome model
#
# Section 6 uses a linear regression of net earnings on weeks and all the covariates. Here are a few
# of its coefficients on the whole sample, with robust errors. That of `weeks` is in dollars a week;
# the others are in dollars for one standard deviation.

# %%
regression = practice.regression_table(sample)
shown = regression.loc[["weeks", *jtpa.COVARIATES, "age"]]
shown.round({"coefficient": 0, "std. error": 0, "p-value": 3})

# %% [markdown]
# A model that is linear in the dose can only recommend one end of the range, the same for
# everybody. It is a baseline, which the data near each dose will correct.
#
# ## The propensity
#
# To estimate $f(t \mid x)$, find the $J$ people most like $x$, and smooth their doses with a normal
# density $\phi_b$ of width $b$:
#
# $$
# \hat f(t \mid x) = \frac{1}{J} \sum_{j \text{ near } x} \phi_b(t - T_j).
# $$
#
# Mass that spills past either end of the range is reflected back. $J$ and $b$ maximise the
# likelihood of left-out rows.
#
# ## Cross-fitting
#
# A model fits its own rows too well, and that error would pass into the welfare estimate. So the
# rows are split into $L$ folds, and each fold is predicted from the others.

# %%
learners = method.Learners(density=method.NeighbourDensity(), outcome=method.LinearOutcome())
nuisances = method.cross_fit(sample, learners, folds, seed, run.workers)
pd.DataFrame(
    {"rows": np.bincount(nuisances.fold), "propensity, on the unit scale": nuisances.density_models}
).rename_axis("fold")

# %% [markdown]
# ## Overlap
#
# The method needs every kind of person to have some chance of every dose. Where $f$ is tiny, the
# weight $1/f$ is huge and one person decides the estimate, so $\hat f$ has a floor. There is also a
# handy check. On the unit scale, $\mathbb{E}[1/f(T \mid X)] = \int_0^1 dt = 1$.

# %%
figure, (left, right) = panels(1, 2)
left.hist(nuisances.density, bins=40, color=GREY)
left.set(xlabel="estimated f(T | X), unit scale", ylabel="people", title="Densities")
bins = np.linspace(weeks.low, weeks.high, 12)
observed = weeks.from_unit(sample.t)
right.hist(observed, bins, density=True, color="#c9d3dc", label="as observed")
weighted = {"weights": 1 / nuisances.density, "histtype": "step", "color": ORANGE, "lw": 2}
right.hist(observed, bins, density=True, label="weighted by 1/f", **weighted)
right.set(xlabel="weeks of training", ylabel="density", title="Doses")
right.legend(frameon=False)
run.show(figure)

# %%
scores = method.Scores.of(sample, nuisances)
quality = practice.nuisance_quality(scores, nuisances)
say(f"""**What to see.** Weighting should flatten the distribution of doses (right), as if they had
    been drawn by lot. The mean of 1/f is {quality["mean_inverse_density"]:.2f}, and
    {quality["floored_share"]:.1%} of the densities were floored. Out of fold, the outcome model
    explains {quality["outcome_r2"]:.0%} of the variance in earnings: most of it is noise that no
    rule can use.""")

# %% [markdown]
# ## The same dose for everybody
#
# The paper's *double-debiased score* starts from the model's prediction at a dose $p$. It adds the
# model's error for people whose own dose was near $p$, where a kernel $K$ and a bandwidth $h$ say
# what "near" means:
#
# $$
# \Gamma_i(p) = m(p, X_i)
# + \frac{1}{h} K\left(\frac{T_i - p}{h}\right) \frac{Y_i - m(p, X_i)}{f(T_i \mid X_i)}.
# $$
#
# Its mean over people estimates the welfare of giving everybody $p$.

# %%
curve = practice.constant_dose_curve(scores, h)
figure, (ax,) = panels(size=(7, 3.8))
draw_band(ax, curve, "double-debiased, with 95% band")
doses, modelled = weeks.from_unit(method.CURVE_DOSES), nuisances.curves.mean(axis=0)
ax.plot(doses, modelled, "--", color=ORANGE, label="outcome model alone")
ax.axhline(sample.y.mean(), color=GREY, lw=1, label="status quo")
ax.set(xlabel="weeks of training, the same for everybody", ylabel="net earnings (dollars)")
ax.legend(frameon=False)
run.show(figure)
run.save(curve, "constant_dose_curve.csv")

# %%
best, worst = curve.loc[curve.welfare.idxmax()], curve.loc[curve.welfare.idxmin()]
say(f"""**What to see.** The curve is highest at a dose of {best.dose:.1f} weeks
    ({best.welfare:,.0f} dollars) and lowest at {worst.dose:.1f} ({worst.welfare:,.0f}). Its gap
    from the dashed line is the correction. Read it with care: if people left training *because*
    they found work, short doses look better than they are, and no weighting on characteristics at
    enrolment can repair that.""")

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Compute $\Gamma_i(p)$ by hand at the middle of the range, and check it against `scores.at`.
#
# <details><summary>Solution</summary>
#
# ```python
# predicted = nuisances.curves[:, method.CURVE_DOSES == 0.5].ravel()
# kernel = method.get_kernel("flat-top").weight((sample.t - 0.5) / h) / h
# by_hand = predicted + kernel * (sample.y - predicted) / nuisances.density
# np.testing.assert_allclose(by_hand, scores.at(0.5, h))
# ```
#
# </details>
#
# **2.** Replace the linear model with a random forest. Does it predict better out of fold?
#
# <details><summary>Solution</summary>
#
# ```python
# from sklearn.ensemble import RandomForestRegressor
#
# forest = RandomForestRegressor(30, min_samples_leaf=25, max_features=0.3)
# other = method.cross_fit(sample, method.Learners(method.NeighbourDensity(), forest), folds, seed)
# its_quality = practice.nuisance_quality(method.Scores.of(sample, other), other)
# print(quality["outcome_r2"], its_quality["outcome_r2"])
# ```
#
# Any scikit-learn regressor works. A better $m$ shrinks the residuals, and with them the band.
#
# </details>
#
# Next: [the bias bound](03_bias_bound.ipynb).
