# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. The score: valuing a rule when the propensity score is unknown
#
# **Paper:** Section 4, equation (13).
#
# **Goals.** Afterwards you can
#
# - write down the doubly robust score, and say why it survives one wrong model;
# - cross-fit its two ingredients by hand, and say why that is needed;
# - check overlap.
#
# **Prerequisites.** [The tour](00_tour.ipynb), and least squares. The last section uses
# [notebook 1](01_data_preparation.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training
folds = 2
h = 0.25  # the bandwidth of the curve below, as a share of the range of doses
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
from scipy import spatial, stats
from sklearn.ensemble import ExtraTreesRegressor

from cpl_lib import method
from cpl_lib.app import Run, say
from cpl_lib.course import example, pictures
from cpl_lib.replication import jtpa

run = Run(quick, n_jobs)

# %% [markdown] tags=["slide: Two nuisances"]
# ## The question
#
# The tour valued a rule with a known generalised propensity score $f$. Outside an experiment, two
# functions have to be estimated first. Neither interests us for its own sake, so they are called
# *nuisances*:
#
# $$
# f(t \mid x) = \text{the density of } T \text{ given } X = x, \qquad
# m(t, x) = \mathbb{E}[Y \mid T = t, X = x].
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Either one identifies welfare. Which would you rather get right?

# %% [markdown]
# Under unconfoundedness, the people who got $t$ are typical of all those with $X = x$. So the
# *outcome model* $m(t, x)$ also equals $\mathbb{E}[Y(t) \mid X = x]$, and
# $W(\pi) = \mathbb{E}[m(\pi(X), X)]$.
#
# How should we estimate welfare when both functions will be somewhat wrong? To keep the pictures
# flat, this notebook values the simplest rules, which give everybody the same dose.
#
# ## The naive answer
#
# Fit $m$ by a linear regression, as the paper's application does, and average its predictions at
# each dose. This is the *plug-in* estimate, or *direct method*. Here it is on the running example.

# %% tags=["slide: The plug-in estimate inherits its model's errors"]
toy = example.sample(seed=seed)
y, t, z = toy.y, toy.t, toy.z  # earnings, dose, and standardised skill and contacts


def regressors(dose, z):
    return np.column_stack([np.ones(len(z)), np.broadcast_to(dose, len(z)), z])


doses = method.CURVE_DOSES  # 41 doses from 0 to 1
coefficients = np.linalg.lstsq(regressors(t, z), y)[0]
modelled = [(regressors(dose, z) @ coefficients).mean() for dose in doses]
truth = [example.welfare(dose) for dose in doses]

curves = {"linear model": modelled, "truth": truth}
run.show(
    pictures.lines(doses, curves, pictures.DOSE, pictures.EARNINGS),
    alt="The true welfare curve is a hill. The linear model is a straight line that misses it.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Which dose does this regression recommend?

# %% [markdown]
# **What to see.** The regression removes the confounding, but a straight line can only recommend an
# end of the range. A model's errors pass straight into its answer.

# %% [markdown] tags=["slide: The doubly robust score: predict and then correct"]
# ## The doubly robust score
#
# Start from the model's prediction, and then correct it. The correction is the tour's IPW estimate,
# applied to the model's *errors* instead of to the outcomes. For person $i$ and a dose $t$, the
# *score* is
#
# $$
# \Gamma_i(t) = \hat m(t, X_i) + \frac{1}{h} K\left( \frac{T_i - t}{h} \right)
# \frac{Y_i - \hat m(t, X_i)}{\hat f(T_i \mid X_i)},
# $$
#
# and a rule's welfare is estimated by the mean score at the doses that it gives:
#
# $$
# \hat W_h(\pi) = \frac{1}{n} \sum_{i=1}^n \Gamma_i(\pi(X_i)).
# $$

# %% [markdown]
# This is the paper's equation (13), which it calls *double-debiased*. Elsewhere it is *doubly
# robust*, or *augmented IPW* (AIPW): with $\hat m = 0$ it is the tour's IPW.

# %% [markdown] tags=["slide: Its error is a product"]
# Why is it better than either part alone? Fix a person's $X$, and let $h$ be so small that the
# kernel picks out $T = t$. The correction then has the mean $(f / \hat f)(m - \hat m)$, with
# everything taken at $t$ and $X$. Add $\hat m$, subtract the truth $m$, and the error factorises:
#
# $$
# \mathbb{E}[\Gamma(t) \mid X] - m \approx (\hat m - m) \left( 1 - \frac{f}{\hat f} \right).
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Both nuisances are 10% off. About how far off is the score?

# %% [markdown]
# It vanishes if *either* nuisance is right, hence the name. If both are a little wrong, it is the
# product of two small numbers, a property called *Neyman orthogonality*. The approximation leaves
# out the kernel bias, the subject of notebook 3. With both nuisances right, $f$ cancels as it did
# in the tour, and what is left at the dose $t_0$ is
#
# $$
# \mathbb{E}[\Gamma(t_0) \mid X] - m(t_0, X)
# = \int_0^1 \frac{1}{h} K\left( \frac{t - t_0}{h} \right)
# \left( m(t, X) - m(t_0, X) \right) dt.
# $$
#
# Where the whole window lies inside the range, this is the tour's kernel bias.
#
# Let us break each nuisance on purpose, in a large sample. The wrong $f$ pretends that doses were
# drawn by lot, and the wrong $m$ predicts zero. From here on $K$ is the paper's *flat-top* kernel,
# which notebook 3 explains.

# %% tags=["slide: One right nuisance is enough"]
K = method.get_kernel("flat-top").weight


def score(dose, h, y, observed, f, m):
    """Γ_i(dose), where f is the density at the `observed` dose and m the prediction at `dose`."""
    return m + K((observed - dose) / h) / h * (y - m) / f


big = example.draw(50_000, seed)
densities = {"right f": big.f, "wrong f": 1}
models = {
    "right m": lambda dose: 2 * big.contacts + example.gain(dose, big.skill),
    "wrong m": lambda dose: 0,
}
plots = {}
for f_name, f in densities.items():
    for m_name, m in models.items():
        means = [score(dose, 0.1, big.earnings, big.dose, f, m(dose)).mean() for dose in doses]
        plots[f"{f_name}, {m_name}"] = {"mean score": means, "truth": truth}
run.show(
    pictures.facets(doses, plots, pictures.DOSE, "earnings (thousands)", across=2),
    alt="Four panels. The mean score follows the truth unless both f and m are wrong.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Would a confounder that is missing from $X$ spoil one nuisance, or both?

# %% [markdown]
# **What to see.** Only with both wrong does the estimate leave the truth.
#
# ## Why the nuisances must not see their own rows
#
# The argument above treated $\hat m$ as fixed. But a flexible model that was fitted to person $i$
# has partly memorised $Y_i$. Here are the errors of a forest of regression trees on its own rows,
# and on others.

# %% tags=["slide: A model flatters its own rows: so cross-fit"]
features, half = np.column_stack([t, z]), toy.n // 2
forest = ExtraTreesRegressor(20, min_samples_leaf=2, random_state=seed)
errors = y - forest.fit(features[:half], y[:half]).predict(features)
shown = {"rows that it was fitted to": errors[:half], "other rows": errors[half:]}
run.show(
    pictures.histograms(shown, "outcome less prediction (thousands of dollars)"),
    alt="Errors on the model's own rows are far more tightly bunched than on other rows.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** What would the correction do if every error were zero?

# %% [markdown]
# **What to see.** On its own rows the model looks far better than it is. The correction would see
# too little error, and repair too little.
#
# The cure is *cross-fitting*. Split the rows at random into $L$ *folds* $I_1, \dots, I_L$, and
# predict each fold from models that were fitted to the others.
#
# ## The step by hand
#
# The paper's application uses the linear regression for $m$. For $f$, it finds the $N$ people most
# like $x$, and smooths their doses with a normal density $\phi_b$ of standard deviation $b$:
#
# $$
# \hat f(t \mid x) = \frac{1}{N} \sum_{j \text{ near } x} \phi_b(t - T_j).
# $$
#
# Mass that spills past 0 or 1 is reflected back, by counting the mirror images $-T_j$ and $2 - T_j$
# too. The library picks $N$ from 12 to 800, and $b$ from 0.01 to 0.32, by the likelihood of
# left-out rows. Last, $\hat f$ is raised to a *floor* of 0.05, so that nobody's weight is over 20
# times that of a dose drawn by lot.

# %%
learners = method.Learners(density=method.NeighbourDensity(), outcome=method.LinearOutcome())
nuisances = method.cross_fit(toy, learners, folds, seed, run.workers)

m_hat = np.empty((toy.n, len(doses)))  # a row a person, a column a dose
for fold in range(folds):
    held, rest = nuisances.fold == fold, nuisances.fold != fold
    coefficients = np.linalg.lstsq(regressors(t[rest], z[rest]), y[rest])[0]
    m_hat[held] = np.column_stack([regressors(dose, z[held]) @ coefficients for dose in doses])

    tuned = method.NeighbourDensity().fit(z[rest], t[rest])
    near = t[rest][spatial.KDTree(z[rest]).query(z[held], tuned.count)[1]]
    bumps = [
        stats.norm.pdf(t[held, None], each, tuned.bandwidth) for each in (near, -near, 2 - near)
    ]
    f_hat = sum(bumps).mean(axis=1)
    # Not quite exact: the library breaks ties between neighbours with a faint random nudge.
    assert np.abs(f_hat / tuned.density(z[held], t[held]) - 1).mean() < 0.02

np.testing.assert_allclose(m_hat, nuisances.curves, atol=1e-9)

# %% [markdown]
# The score then takes one line. The library keeps everything that it needs in a `Scores` object,
# whose method `at(doses, h)` later notebooks use.

# %%
scores = method.Scores.of(toy, nuisances)
by_hand = [score(dose, h, y, t, nuisances.density, m) for dose, m in zip(doses, m_hat.T)]
np.testing.assert_allclose(by_hand, [scores.at(dose, h) for dose in doses], atol=1e-9)

# %% [markdown]
# ## Against the truth
#
# Here is the mean score at each dose, with a band of two standard errors. This is the wrong linear
# model, corrected.

# %% tags=["slide: The score mends a wrong model"]
curve = method.constant_dose_curve(scores, h)
run.show(
    pictures.band(
        curve, {"linear model": modelled, "truth": truth}, pictures.DOSE, pictures.EARNINGS
    ),
    alt="The corrected estimate follows the true hill, except that it is too high at both ends.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Why is it still wrong at both ends?

# %%
gaps = np.abs(curve.welfare - truth)
say(f"""**What to see.** The correction bends the line into the hill: the mean error falls from
    {np.abs(np.subtract(modelled, truth)).mean():.2f} to {gaps.mean():.2f}. The largest that is
    left, {gaps.max():.2f}, is at the dose {doses[gaps.idxmax()]:.2f}. At an end of the range half
    of the kernel's window is empty, so only half of the model's error is corrected. This is
    *boundary bias*: double robustness is a promise about the interior.""")

# %% [markdown]
# ## JTPA
#
# The same two models, on the real data. First the regression, on the whole sample and with robust
# standard errors. The coefficient of `weeks` is in dollars a week, net of cost. The others are in
# dollars for one standard deviation.

# %%
sample = jtpa.sample(jtpa.cut(run.jtpa()), cost)
regression = method.regression_table(sample).loc[["weeks", *jtpa.COVARIATES, "age"]]
regression.round({"coefficient": 0, "std. error": 0, "p-value": 3})

# %% [markdown]
# Next, overlap. Where $f$ is tiny the weight $1/f$ is huge, and one person decides the estimate,
# which is why it has a floor. There is a handy check. If $f$ is right, the weights make the doses
# look as if they had been drawn by lot, and on the unit scale
#
# $$
# \mathbb{E}\left[ \frac{1}{f(T \mid X)} \right]
# = \mathbb{E}\left[ \int_0^1 \frac{f(t \mid X)}{f(t \mid X)} \, dt \right] = 1.
# $$

# %%
fitted = method.cross_fit(sample, learners, folds, seed, run.workers)
weeks = sample.scales.treatment.from_unit(sample.t)
shown = {"as observed": weeks, "weighted by 1/f": weeks}
run.show(
    pictures.histograms(shown, pictures.WEEKS, {"weighted by 1/f": 1 / fitted.density}),
    alt="Observed durations pile up at a few weeks. Weighted, they are roughly flat.",
)

# %%
real = method.Scores.of(sample, fitted)
quality = method.nuisance_quality(real, fitted)
say(f"""**What to see.** Weighting should flatten the distribution. The mean of 1/f is
    {quality["mean_inverse_density"]:.2f}, and {quality["floored_share"]:.1%} of the densities were
    floored. Out of fold, the outcome model explains {quality["outcome_r2"]:.0%} of the variance in
    earnings: most of it is noise that no rule can use.""")

# %% tags=["slide: JTPA: one dose for everybody"]
curve = method.constant_dose_curve(real, h)
run.save(curve, "constant_dose_curve.csv")
others = {"linear model": fitted.curves.mean(axis=0), "status quo": sample.y.mean()}
run.show(
    pictures.band(curve, others, pictures.WEEKS, pictures.DOLLARS),
    alt="Estimated net earnings for each length of training, with a band that widens with length.",
)

# %% [markdown] tags=["slide"]
# > **Question.** Who leaves a course after one week, and why?

# %%
best, worst = curve.loc[curve.welfare.idxmax()], curve.loc[curve.welfare.idxmin()]
say(f"""**What to see.** The curve is highest at a dose of {best.dose:.1f} weeks
    ({best.welfare:,.0f} dollars) and lowest at {worst.dose:.1f} ({worst.welfare:,.0f}). Read it
    with care: if people left training *because* they found work, short doses look better than they
    are, and no weighting on characteristics at enrolment can repair that.""")

# %% [markdown]
# ## What to remember
#
# - The score is a prediction plus a weighted, kernel-smoothed error. Welfare is its mean.
# - Its error is the *product* of the errors in $f$ and $m$, away from the ends of the range.
# - Each row's nuisances come from other rows.
# - None of this helps against a confounder that is not in $X$.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Robins, Rotnitzky and Zhao (1994)](../docs/references.md#robins-rotnitzky-and-zhao-1994) is where AIPW comes from, as a method
#   for missing data.
# - [Chernozhukov and others (2018)](../docs/references.md#chernozhukov-and-others-2018) shows why an orthogonal score and
#   cross-fitting let machine learning estimate the nuisances.
# - [Athey and Wager (2021)](../docs/references.md#athey-and-wager-2021) learns yes-or-no rules from such scores.
# - [Kennedy and others (2017)](../docs/references.md#kennedy-and-others-2017) and [Colangelo and Lee
#   (2025)](../docs/references.md#colangelo-and-lee-2025) give two doubly robust estimates of the curves that we drew.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** At some dose and for some kind of person, $m = 10$ and $f = 0.5$. An
# analyst has $\hat m = 11$ and $\hat f = 0.55$, each 10% too high. Ignoring the kernel bias, what
# is the error of the plug-in estimate, of IPW, and of the doubly robust score? What if both
# nuisances were only 1% too high?
#
# <details><summary>Solution</summary>
#
# The plug-in is off by 1. IPW is the score with $\hat m = 0$, so it is off by $-10 (1 - 1/1.1)$,
# about −0.91. The score is off by $1 \times (1 - 1/1.1)$, about 0.09. With 1% errors the first two
# shrink tenfold, and the third a hundredfold.
#
# ```python
# for excess in (1.1, 1.01):
#     plug_in, ipw = 10 * excess - 10, 10 / excess - 10
#     both = 10 * excess + (10 - 10 * excess) / excess - 10
#     print(f"plug-in {plug_in:.3f}, IPW {ipw:.3f}, doubly robust {both:.3f}")
#     assert np.isclose(both, plug_in * (1 - 1 / excess))
# ```
#
# </details>
#
# **2. Break an assumption.** Destroy overlap: in `big`, suppose that we never see the outcome of
# anybody with good contacts (above 0) and a dose under 0.3. Keep them in the mean, but set their
# correction to zero. With the true $f$ as before, $\hat m = 0$ and $h = 0.05$, estimate the welfare
# of the dose 0.15. Does the right $m$ rescue it? What would it then rest on?
#
# <details><summary>Solution</summary>
#
# ```python
# seen, off = ~((big.contacts > 0) & (big.dose < 0.3)), {}
# for name, model in models.items():
#     m = model(0.15)
#     estimate = m + seen * (score(0.15, 0.05, big.earnings, big.dose, big.f, m) - m)
#     off[name] = estimate.mean() - example.welfare(0.15)
#     print(f"{name}: off by {off[name]:.2f}")
# assert off["wrong m"] < -0.4 and abs(off["right m"]) < 0.1
# ```
#
# Weights cannot stand in for people who are never seen, so IPW is far too low. The right $m$
# rescues the estimate, but only by extrapolating to a group about which the data are silent.
#
# </details>
#
# **3. What a better model buys.** With the right $f$, both outcome models gave the right mean.
# Compare the standard deviations of their scores at the dose 0.6. How many times more people does
# IPW need for the same precision?
#
# <details><summary>Solution</summary>
#
# ```python
# right, wrong = (
#     score(0.6, 0.1, big.earnings, big.dose, big.f, m(0.6)).std() for m in models.values()
# )
# print(f"{right:.1f} against {wrong:.1f}: IPW needs {(wrong / right) ** 2:.1f} times the people")
# assert wrong > 1.3 * right
# ```
#
# The weights multiply only what the model fails to predict. So an outcome model pays even in an
# experiment.
#
# </details>
#
# Next: [the bias bound](03_bias_bound.ipynb).
