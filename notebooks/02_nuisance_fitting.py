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
# - write down the doubly robust score, and say why it tolerates one wrong model;
# - cross-fit its two models by hand, and say why that is needed;
# - check overlap, and say what a confidence band for welfare leaves out.
#
# **Prerequisites.** [The tour](00_tour.ipynb), and least squares. The sections on the real data use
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

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import spatial, stats
from sklearn.ensemble import ExtraTreesRegressor

from cpl_lib import method
from cpl_lib.app import Run
from cpl_lib.course import example
from cpl_lib.replication import jtpa

run = Run(quick, n_jobs)

# %% [markdown] tags=["slide: The setting"]
# ## The question
#
# For each of $n$ people we observe characteristics $X$, a *dose* $T$ (such as weeks of training,
# rescaled to $[0, 1]$) and an outcome $Y$. The *potential outcome* $Y(t)$ is what the person would
# earn after the dose $t$.
#
# A *rule* $\pi$ gives each person the dose $\pi(X)$. We want to estimate its *welfare*, the mean
# outcome if everybody followed it:
#
# $$
# W(\pi) = \mathbb{E}[Y(\pi(X))].
# $$
#
# We assume *unconfoundedness*: given $X$, the dose is independent of the potential outcomes.

# %% [markdown] tags=["slide: Two nuisance functions"]
# Two functions can help us to estimate welfare. Neither interests us for its own sake, so they are
# called *nuisance functions*, or nuisances.
#
# - The *generalised propensity score* $f(t \mid x)$ is the density of $T$ given $X = x$.
# - The *outcome model* is $m(t, x) = \mathbb{E}[Y \mid T = t, X = x]$.
#
# Outside an experiment both have to be estimated. A hat marks an estimate, as in $\hat f$ and
# $\hat m$.

# %% [markdown] tags=["slide"]
# > **Question.** Either function identifies welfare. Which would you rather get right?

# %% [markdown]
# The tour used a known $f$. To see how $m$ identifies welfare, note that under unconfoundedness the
# people who got the dose $t$ are typical of all those with $X = x$. So $m(t, x)$ also equals
# $\mathbb{E}[Y(t) \mid X = x]$, and $W(\pi) = \mathbb{E}[m(\pi(X), X)]$.
#
# How should we estimate welfare when both $\hat f$ and $\hat m$ will be somewhat wrong? This
# notebook values only rules that give everybody the same dose, so that welfare can be drawn as a
# curve against that dose.

# %% [markdown] tags=["slide: A synthetic running example"]
# We start with the synthetic running example, where the truth is known. Here $X$ consists of
# *skill* $S$ and *contacts* $C$. Earnings, in thousands of dollars, and the density of the dose are
#
# $$
# \begin{aligned}
# Y(t) &= 2 C + \text{gain}(t, S) + \text{noise}, \\
# f(t \mid X) &= 1 + 0.8 \, C \, (2t - 1).
# \end{aligned}
# $$
#
# The gain is a bump of height 2, which peaks at a dose that depends on skill. Contacts raise both
# the dose and earnings, so they are a *confounder*.

# %% [markdown]
# [The tour](00_tour.ipynb) shows the code that generates these data.

# %% [markdown] tags=["slide: The plug-in estimate inherits its model's errors"]
# ## The naive answer
#
# The *plug-in* estimate, or *direct method*, averages the predictions of $\hat m$ at each dose.
# Here $\hat m$ is a linear regression, as in the paper's application.

# %% tags=["slide"]
toy = example.sample(seed=seed)  # the tour's data, as arrays
y = toy.y  # earnings
t = toy.t  # the dose
z = toy.z  # skill and contacts, standardised


def regressors(dose, z):
    """An intercept, the dose (one for everybody, or one for each row) and the characteristics."""
    return np.column_stack([np.ones(len(z)), np.broadcast_to(dose, len(z)), z])


doses = method.CURVE_DOSES  # 41 doses from 0 to 1
coefficients = np.linalg.lstsq(regressors(t, z), y)[0]
plug_in = np.array([(regressors(dose, z) @ coefficients).mean() for dose in doses])
truth = np.array([example.welfare(dose) for dose in doses])

fig, ax = plt.subplots()
ax.plot(doses, plug_in, label="plug-in, with a linear model")
ax.plot(doses, truth, "k--", label="truth")
ax.set(xlabel="dose given to everybody", ylabel="welfare (thousands of dollars)")
ax.legend()
run.show(
    fig,
    alt="The true welfare curve is a hill. The linear model is a straight line that misses it.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Which dose does this regression recommend?

# %% [markdown]
# **What to see.** True welfare peaks inside the range. The regression controls for contacts, but a
# straight line can only recommend an end of the range. Any error in the model passes directly into
# the plug-in estimate.

# %% [markdown] tags=["slide: Weighting with a kernel"]
# ## The doubly robust score
#
# The alternative to a model of the outcome is *inverse propensity weighting* (IPW). To value the
# dose $t$, it averages $w_i(t) \, Y_i$ over the people $i$, with the weights
#
# $$
# w_i(t) = \frac{K\big((T_i - t) / h\big)}{h \, \hat f(T_i \mid X_i)}.
# $$
#
# The *kernel* $K$ is a symmetric function with area 1, which gives most weight to people whose dose
# was close to $t$. The *bandwidth* $h$ sets how close. Dividing by $\hat f$ removes the
# confounding.

# %% [markdown] tags=["slide: The doubly robust score: predict and then correct"]
# The *doubly robust score* combines the two estimators. It starts from the model's prediction, and
# adds a correction, which is IPW applied to the model's errors. For person $i$ and the dose $t$,
#
# $$
# \begin{aligned}
# \Gamma_i(t) = {} & \hat m(t, X_i) \\
# & + w_i(t) \, \big(Y_i - \hat m(t, X_i)\big).
# \end{aligned}
# $$
#
# We estimate a rule's welfare by the mean score at the doses that the rule gives:
#
# $$
# \hat W_h(\pi) = \frac{1}{n} \sum_{i=1}^n \Gamma_i(\pi(X_i)).
# $$

# %% [markdown]
# The score is the paper's equation (13), where it is called *double-debiased*. Another name is
# *augmented IPW* (AIPW), because with $\hat m = 0$ it reduces to IPW.

# %% [markdown] tags=["slide: The score's error is a product"]
# Why is the score better than either estimator alone? Fix a person's $X$, and let $h$ be so small
# that the kernel picks out $T = t$. The correction then has the mean $(f / \hat f)(m - \hat m)$,
# with every function evaluated at $t$ and $X$. Add $\hat m$ and subtract the true $m$, and the
# error factorises:
#
# $$
# \begin{aligned}
# & \mathbb{E}[\Gamma(t) \mid X] - m \\
# & \qquad \approx (\hat m - m) \big( 1 - f / \hat f \big).
# \end{aligned}
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Both nuisances are 10% off. About how far off is the score?

# %% [markdown]
# This error vanishes if *either* nuisance is right, hence the name doubly robust. If both are a
# little wrong, the error is the product of two small numbers, a property called *Neyman
# orthogonality*.
#
# The approximation leaves out the *kernel bias*, which comes from averaging over nearby doses and
# is the subject of notebook 3. Write $K_h(u) = K(u/h)/h$. With both nuisances right, $f$ cancels as
# it did in the tour, and the bias at the dose $t_0$ is
#
# $$
# \begin{aligned}
# & \mathbb{E}[\Gamma(t_0) \mid X] - m(t_0, X) \\
# & \quad = \int_0^1 K_h(t - t_0) \\
# & \qquad \times \big( m(t, X) - m(t_0, X) \big) \, dt.
# \end{aligned}
# $$
#
# If all of the kernel's mass lies inside the range of doses, this equals the tour's kernel bias.
# From here on $K$ is the *flat-top* kernel that the paper's theory calls for. Notebook 3 explains
# it.

# %% [markdown] tags=["slide: One right nuisance is enough"]
# We now misspecify each nuisance on purpose, with 50,000 people and $h = 0.1$. The wrong $f$ is the
# uniform density, and the wrong $m$ always predicts zero.

# %%
K = method.get_kernel("flat-top").weight


def score(dose, h, y, observed, f, m):
    """Γ_i(dose), where f is the density at the `observed` dose and m the prediction at `dose`."""
    weight = K((observed - dose) / h) / (h * f)
    return m + weight * (y - m)


big = example.draw(50_000, seed)
densities = {"right f": big.f, "wrong f": 1}
models = {
    "right m": lambda dose: 2 * big.contacts + example.gain(dose, big.skill),
    "wrong m": lambda dose: 0,
}

mean_scores = pd.DataFrame(index=doses)
standard_errors = pd.DataFrame(index=doses)
for f_name, f in densities.items():
    for m_name, m in models.items():
        case = f"{f_name}, {m_name}"
        terms = [score(dose, 0.1, big.earnings, big.dose, f, m(dose)) for dose in doses]
        mean_scores[case] = [each.mean() for each in terms]
        standard_errors[case] = [each.sem() for each in terms]

absolute_errors = mean_scores.sub(truth, axis=0).abs()
accuracy = pd.DataFrame(
    {"mean |error|": absolute_errors.mean(), "mean s.e.": standard_errors.mean()}
)
accuracy.round(2)

# %% tags=["slide"]
fig, axes = plt.subplots(2, 2, figsize=(7, 3.8), sharex=True, sharey=True)
for ax, case in zip(axes.flat, mean_scores):
    ax.plot(doses, mean_scores[case], label="mean score")
    ax.plot(doses, truth, "k--", label="truth")
    ax.set(title=case, xlabel="dose given to everybody", ylabel="welfare")
    ax.label_outer()
axes[0, 0].legend()
run.show(
    fig,
    alt="Four panels. The mean score follows the truth unless both f and m are wrong.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Would a confounder that is missing from $X$ spoil one nuisance, or both?

# %% [markdown]
# **What to see.** The table averages the absolute error and the standard error over the 41 doses,
# in thousands of dollars. If at least one nuisance is right, the error is about as small as the
# standard error. Only when both are wrong is the estimate far from the truth.
#
# ## Why the nuisances are fitted on other rows
#
# The argument above treated $\hat m$ as fixed. But a flexible model that was fitted to person $i$
# has partly memorised $Y_i$.

# %% [markdown] tags=["slide: Residuals are too small on the training rows"]
# We fit a forest of regression trees to half of the rows, the *training rows*. Here are its
# residuals, $Y_i - \hat m(T_i, X_i)$, on each half.

# %% tags=["slide"]
features = np.column_stack([t, z])
training = np.arange(toy.n) < toy.n // 2
forest = ExtraTreesRegressor(20, min_samples_leaf=2, random_state=seed)
forest.fit(features[training], y[training])
residuals = y - forest.predict(features)

bins = np.linspace(-4, 4, 33)
fig, ax = plt.subplots()
ax.hist(residuals[training], bins, density=True, alpha=0.5, label="training rows")
ax.hist(residuals[~training], bins, density=True, alpha=0.5, label="other rows")
ax.set(xlabel="residual (thousands of dollars)", ylabel="density")
ax.legend()
run.show(
    fig,
    alt="The residuals are far more tightly bunched on the training rows than on the other rows.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** What would the correction do if every residual were zero?

# %% [markdown]
# **What to see.** On its training rows the model looks far more accurate than it is. A correction
# that is computed from those residuals would remove too little of the model's error.

# %% [markdown] tags=["slide: Cross-fitting"]
# *Cross-fitting* ensures that no row is scored by models that were fitted to it.
#
# 1. Split the rows at random into $L$ *folds* $I_1, \dots, I_L$.
# 2. For each fold, fit $\hat f$ and $\hat m$ to the rows of the other folds.
# 3. Use those estimates to compute the scores of the rows in that fold.

# %% [markdown]
# ## The step by hand
#
# First the library cross-fits the two models of the paper's application. Then we repeat each part
# by hand. The outcome model is the linear regression. The table shows its prediction at the dose
# 0.5 for the first three people.

# %%
density_model = method.NeighbourDensity(random_state=seed)
learners = method.Learners(density=density_model, outcome=method.LinearOutcome())
nuisances = method.cross_fit(toy, learners, folds, seed, run.workers)

m_hat = np.empty((toy.n, len(doses)))  # a row for each person, and a column for each dose
for fold in range(folds):
    held = nuisances.fold == fold
    rest = ~held
    fold_coefficients = np.linalg.lstsq(regressors(t[rest], z[rest]), y[rest])[0]
    for column, dose in enumerate(doses):
        m_hat[held, column] = regressors(dose, z[held]) @ fold_coefficients

middle = len(doses) // 2  # the column of the dose 0.5
predictions = pd.DataFrame({"by hand": m_hat[:, middle], "library": nuisances.curves[:, middle]})
predictions.rename_axis("person").head(3).round(2)

# %% [markdown]
# For $f$, the paper names a nearest-neighbour kernel density estimator, and the details here are
# ours. We find the $N$ people whose characteristics are nearest to $x$, and smooth their doses with
# a normal density $\phi_b$ of standard deviation $b$:
#
# $$
# \hat f(t \mid x) = \frac{1}{N} \sum_{j \text{ near } x} \phi_b(t - T_j).
# $$
#
# Mass that falls outside $[0, 1]$ is reflected back, by also counting the mirror images $-T_j$ and
# $2 - T_j$. The library chooses $N$ between 12 and 800, and $b$ between 0.01 and 0.32, to maximise
# the leave-one-out likelihood. Last, any $\hat f$ below 0.05 is raised to that lower limit. So
# $1 / \hat f$ is at most 20, where a uniformly distributed dose would give 1.

# %%
f_hat = np.empty(toy.n)  # the density at each person's own dose
for fold in range(folds):
    held = nuisances.fold == fold
    rest = ~held
    tuned = density_model.fit(z[rest], t[rest])  # only to choose N (count) and b (bandwidth)
    _, neighbours = spatial.KDTree(z[rest]).query(z[held], tuned.count)
    their_doses = t[rest][neighbours]  # a row for each held-out person, and N columns
    images = [their_doses, -their_doses, 2 - their_doses]
    smoothed = sum(stats.norm.pdf(t[held, None], image, tuned.bandwidth) for image in images)
    f_hat[held] = np.maximum(smoothed.mean(axis=1), 0.05)

estimated_densities = pd.DataFrame({"by hand": f_hat, "library": nuisances.density})
estimated_densities.rename_axis("person").head(3).round(2)

# %% [markdown]
# The two estimates need not be equal. The library adds a little random noise to the characteristics
# to break ties, and that can change who counts as a neighbour. On average over all the rows, the
# estimates differ by less than 2%.
#
# With the nuisances in hand, we can call our function `score`. We give it the library's $\hat f$,
# so that the results agree exactly. The library keeps the data and the nuisances in a `Scores`
# object, and later notebooks use its method `at(doses, h)`. The table shows estimated welfare at
# five doses, with $h = 0.25$.

# %%
scores = method.Scores.of(toy, nuisances)

welfare = pd.DataFrame(
    index=pd.Index(doses, name="dose"), columns=["by hand", "library"], dtype=float
)
for dose, m in zip(doses, m_hat.T):
    welfare.loc[dose, "by hand"] = score(dose, h, y, t, nuisances.density, m).mean()
    welfare.loc[dose, "library"] = scores.at(dose, h).mean()
welfare.iloc[::10].round(2)

# %% [markdown] tags=["slide: The score corrects a wrong model"]
# ## Against the truth
#
# Here is the mean score at each dose, with the cross-fitted linear model as $\hat m$. The 95% band
# is the estimate plus or minus 1.96 standard errors.

# %% tags=["slide"]
toy_curve = method.constant_dose_curve(scores, h)  # the columns are dose, welfare and se
toy_margin = 1.96 * toy_curve.se

fig, ax = plt.subplots()
ax.plot(doses, toy_curve.welfare, label="mean score, with 95% band")
ax.fill_between(doses, toy_curve.welfare - toy_margin, toy_curve.welfare + toy_margin, alpha=0.2)
ax.plot(doses, plug_in, label="plug-in, with a linear model")
ax.plot(doses, truth, "k--", label="truth")
ax.set(xlabel="dose given to everybody", ylabel="welfare (thousands of dollars)")
ax.legend()
run.show(
    fig,
    alt="The corrected estimate follows the true hill, except that it is too high at both ends.",
    simulated=True,
)

# %% [markdown] tags=["slide"]
# > **Question.** Why is the mean score still wrong at both ends?

# %%
errors = pd.DataFrame({"plug-in": plug_in - truth, "score": toy_curve.welfare - truth})
error_summary = pd.DataFrame(
    {
        "mean |error|": errors.abs().mean(),
        "error at dose 0": errors.iloc[0],
        "error at dose 1": errors.iloc[-1],
    }
)
error_summary.T.round(2)

# %% [markdown]
# **What to see.** The correction bends the straight line toward the true curve, and removes about
# three quarters of the mean absolute error. The largest remaining errors are at the two ends. There
# half of the kernel lies outside the range of doses, so only about half of the model's error is
# corrected. Kernel bias near an end is called *boundary bias*. Because of it, a right $f$ makes up
# for a wrong $m$ only in the interior of the range. (The four panels above hid this, because their
# wrong $m$ was zero, and true welfare is near zero at both ends.)

# %% [markdown] tags=["slide: The JTPA data"]
# ## JTPA
#
# The paper's application uses the US Job Training Partnership Act (JTPA) study. The dose is the
# number of weeks that a person spent in training, from 1 to 34. This dose was not randomised. The
# outcome is earnings over 30 months, minus a cost of 200 dollars for each week of training.
#
# We fit the same two nuisance models to these data. The *status quo* is the mean outcome under the
# training that people actually took.

# %% [markdown]
# First, here is the regression on the whole sample, with robust standard errors. The table shows
# the dose and four of the characteristics: years of education, earlier earnings, weeks worked in
# the previous year, and age. The coefficient of `weeks` is in dollars a week, net of cost. The
# others are in dollars for one standard deviation.

# %%
raw = run.jtpa()
sample = jtpa.sample(jtpa.cut(raw), cost)
regression = method.regression_table(sample).loc[["weeks", *jtpa.COVARIATES, "age"]]
shown = regression.round({"coefficient": 0, "std. error": 0, "p-value": 3})
shown.astype({"coefficient": int, "std. error": int})

# %% [markdown]
# One more week goes with about 320 dollars less in net earnings, of which 200 is the cost.
#
# Next we check *overlap*, the condition that $f$ stays away from zero. Where $\hat f$ is tiny, the
# weight $1 / \hat f$ is huge, and one person can decide the estimate. That is the reason for the
# lower limit on $\hat f$. There is also a simple check of the weights. If $f$ is right, weighting
# by $1/f$ makes the distribution of the dose uniform. With the dose rescaled to $[0, 1]$, those
# weights also have mean 1:
#
# $$
# \begin{aligned}
# \mathbb{E}\left[ \frac{1}{f(T \mid X)} \right]
# &= \mathbb{E} \int_0^1 \frac{f(t \mid X)}{f(t \mid X)} \, dt \\
# &= 1.
# \end{aligned}
# $$

# %%
fitted = method.cross_fit(sample, jtpa.LEARNERS, folds, seed, run.workers)
weeks = sample.scales.treatment.from_unit(sample.t)

fig, ax = plt.subplots()
ax.hist(weeks, 24, density=True, alpha=0.5, label="as observed")
ax.hist(weeks, 24, weights=1 / fitted.density, density=True, alpha=0.5, label="weighted by 1/f")
ax.set(xlabel="weeks of training", ylabel="density")
ax.legend()
run.show(fig, alt="Observed durations pile up at a few weeks. Weighted, they are roughly flat.")

# %%
real = method.Scores.of(sample, fitted)
quality = method.nuisance_quality(real, fitted)
print(f"Mean of 1/f: {quality['mean_inverse_density']:.2f}")
print(f"Densities at the lower limit: {quality['floored_share']:.1%}")
print(f"Out-of-fold R² of m: {quality['outcome_r2']:.0%}")

# %% [markdown]
# **What to see.** Weighting makes the distribution roughly flat. The mean of $1 / \hat f$ is about
# a tenth above its target of 1, and very few densities reach the lower limit.
#
# The outcome model explains 18% of the variance of net earnings on rows that it was not fitted to.
# So the residuals' standard deviation is about 90% of that of net earnings, and the score is noisy
# even with the outcome model.
#
# This low $R^2$ does not tell us how much a rule could gain by tailoring the dose. That gain
# depends on how the effect of the dose varies with $X$, and this regression has no interactions
# between the two. Adding pure noise to earnings would lower $R^2$, and change no rule's welfare.

# %% tags=["slide: JTPA: one dose for everybody"]
curve = method.constant_dose_curve(real, h)
run.save(curve, "constant_dose_curve.csv")
margin = 1.96 * curve.se

fig, ax = plt.subplots()
ax.plot(curve.dose, curve.welfare, label="mean score, with 95% band")
ax.fill_between(curve.dose, curve.welfare - margin, curve.welfare + margin, alpha=0.2)
ax.plot(curve.dose, fitted.curves.mean(axis=0), label="plug-in, with a linear model")
ax.axhline(sample.y.mean(), color="C2", linestyle=":", label="status quo")
ax.set(xlabel="weeks of training given to everybody", ylabel="earnings net of cost (dollars)")
ax.legend()
run.show(
    fig,
    alt="Estimated net earnings for each length of training, with a band that widens with length.",
)

# %% [markdown] tags=["slide"]
# > **Question.** Who leaves a course after one week, and why?

# %% [markdown]
# **What to see.** Estimated welfare is highest at the shortest course, one week, and lowest at
# about 27 weeks. The band is wider at the long courses, which few people took.
#
# ### Why the band is so narrow at one week
#
# At one week the band is about ±570 dollars. [Notebook 7b](07b_robustness.ipynb) values the same
# rule on the same people, and its interval is twice as wide: about ±1,160 dollars for welfare, and
# ±1,000 for the gain over the status quo. The two notebooks use different estimators.
#
# - **This notebook** uses the paper's score, with the flat-top kernel and $h = 0.25$, which is 8.2
#   weeks. One week is the end of the range, so half of the kernel covers no data, and the weights
#   $w_i$ average about one half.
# - **Notebook 7b** uses the estimator of
#   [Colangelo and Lee (2025)](../docs/references.md#colangelo-and-lee-2025), with the Epanechnikov
#   kernel and a bandwidth of 3.5 weeks. Its density comes from a random forest, and is smoothed
#   with that same kernel. So the density loses the same half, and the weights average about one.
#
# Which difference matters? We keep this notebook's nuisances, and move toward notebook 7b in two
# steps. First we *renormalise* the kernel, which means dividing it by its mass inside the range.
# Then we also switch to notebook 7b's kernel and bandwidth. Welfare and the half-width of its 95%
# band are in dollars.

# %%
h_7b = 2 * sample.t.std() * sample.n ** (-1 / 5)  # notebook 7b's bandwidth: 3.5 weeks
variants = {
    "as above": (real, h),
    "renormalised": (method.Scores.of(sample, fitted, renormalise=True), h),
    "and 7b's K, h": (method.Scores.of(sample, fitted, "epanechnikov", renormalise=True), h_7b),
}
shortest = np.zeros(sample.n)  # one week for everybody, on the scale from 0 to 1

rows = {}
for name, (variant, bandwidth) in variants.items():
    terms = variant.at(shortest, bandwidth)
    rows[name] = {
        "mean weight": variant.weights(shortest, bandwidth).mean(),
        "welfare": terms.mean(),
        "half-width": 1.96 * stats.sem(terms),
    }
one_week = pd.DataFrame(rows).T
shown = one_week.round({"mean weight": 2, "welfare": -2, "half-width": -1})
shown.astype({"welfare": int, "half-width": int})

# %% [markdown]
# Renormalising nearly doubles the half-width, which closes most of the gap. Notebook 7b's kernel
# and smaller bandwidth widen the band further, to a little more than its ±1,160. (The last row
# still has this notebook's density and folds.)
#
# So the narrow band does not mean that this estimate is better. Weights that average one half give
# a correction with half the noise, but they also leave half of the linear model's error
# uncorrected.

# %% [markdown] tags=["slide: What the band leaves out"]
# The band shows only the sampling error of the mean score. It leaves out three things.
#
# - **Kernel bias.** The score averages over nearby doses. At an end of the range it also keeps
#   about half of the error in $\hat m$ (*boundary bias*).
# - **The choice of $h$.** Another bandwidth gives another estimate and another band.
# - **Confounding.** If people left training *because* they found work, short courses look better
#   than they are. No weighting on characteristics at enrolment can repair that.

# %% [markdown]
# Notebook 7b's wider interval also makes no allowance for any of the three.
#
# ## What to remember
#
# - The score is a prediction plus a kernel-weighted error. Its mean estimates welfare.
# - Apart from the kernel bias, its error is the *product* of the errors in $\hat f$ and $\hat m$.
#   This fails at the ends of the range.
# - Each row's nuisances are fitted on other rows.
# - None of this helps against a confounder that is not in $X$.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Robins, Rotnitzky and Zhao (1994)](../docs/references.md#robins-rotnitzky-and-zhao-1994)
#   introduce AIPW, as a method for missing data.
# - [Chernozhukov and others (2018)](../docs/references.md#chernozhukov-and-others-2018) show why an
#   orthogonal score and cross-fitting allow the nuisances to be estimated by machine learning.
# - [Athey and Wager (2021)](../docs/references.md#athey-and-wager-2021) learn rules for a binary
#   treatment from such scores.
# - [Kennedy and others (2017)](../docs/references.md#kennedy-and-others-2017) and
#   [Colangelo and Lee (2025)](../docs/references.md#colangelo-and-lee-2025) give two doubly robust
#   estimators of the welfare of each constant dose.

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
# The plug-in estimate is off by 1. IPW is the score with $\hat m = 0$, so it is off by
# $-10 (1 - 1/1.1)$, about −0.91. The score is off by $1 \times (1 - 1/1.1)$, about 0.09. With 1%
# errors, the first two shrink about tenfold, and the third about a hundredfold.
#
# ```python
# for factor in (1.1, 1.01):
#     m_estimate = 10 * factor
#     f_ratio = 1 / factor  # the true f, divided by its estimate
#     plug_in_error = m_estimate - 10
#     ipw_error = f_ratio * 10 - 10
#     score_error = m_estimate + f_ratio * (10 - m_estimate) - 10
#     print(f"plug-in {plug_in_error:.3f}, IPW {ipw_error:.3f}, score {score_error:.3f}")
#     assert np.isclose(score_error, plug_in_error * (1 - f_ratio))
# ```
#
# </details>
#
# **2. Break an assumption.** Remove overlap from the sample `big`. Suppose that we never see the
# outcome of anybody with `contacts` above 0 and a `dose` below 0.3. Keep those people in the mean,
# but set their correction to zero. Use the function `score`, the true density `big.f` and
# $h = 0.05$ to estimate the welfare of the dose 0.15, once with each outcome model in `models`. The
# truth is `example.welfare(0.15)`. Does the right $m$ rescue the estimate? If so, what does the
# estimate then rest on?
#
# <details><summary>Solution</summary>
#
# ```python
# unseen = (big.contacts > 0) & (big.dose < 0.3)
# error = {}
# for name, model in models.items():
#     prediction = model(0.15)
#     full_score = score(0.15, 0.05, big.earnings, big.dose, big.f, prediction)
#     estimate = np.where(unseen, prediction, full_score).mean()
#     error[name] = estimate - example.welfare(0.15)
#     print(f"{name}: off by {error[name]:.2f}")
# assert error["wrong m"] < -0.4
# assert abs(error["right m"]) < 0.1
# ```
#
# With the wrong $m$, which is zero, the score is IPW. No weight can represent people who are never
# seen, so IPW is far too low. The right $m$ rescues the estimate. But in practice $m$ would have to
# be extrapolated to a group for which there are no data.
#
# </details>
#
# **3. The value of a better outcome model.** With the true density `big.f`, both outcome models in
# `models` gave the right mean in the sample `big`. Compare the standard deviations of their scores
# at the dose 0.6, with $h = 0.1$. How many times more people does IPW (the wrong $m$) need for the
# same precision?
#
# <details><summary>Solution</summary>
#
# ```python
# spread = {}
# for name, model in models.items():
#     spread[name] = score(0.6, 0.1, big.earnings, big.dose, big.f, model(0.6)).std()
#     print(f"{name}: standard deviation {spread[name]:.1f}")
# variance_ratio = (spread["wrong m"] / spread["right m"]) ** 2
# print(f"IPW needs {variance_ratio:.1f} times as many people")
# assert variance_ratio > 2
# ```
#
# The weights multiply only the part of the outcome that the model fails to predict. So an outcome
# model improves precision even in an experiment, where $f$ is known.
#
# </details>
#
# Next: [the bias bound](03_bias_bound.ipynb).
