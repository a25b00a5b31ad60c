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
# **Paper:** Examples 1 to 3, Sections 3 to 5, and the appendix.
#
# **Goals.** Afterwards you can
#
# - say which shapes each of the paper's four classes of rules can take, and choose among them;
# - say when the best rule jumps, and which classes can follow a jump;
# - run every variant of the estimator that the paper offers.
#
# **Prerequisites.** Notebooks [4](04_sieve_fitting.ipynb) and [5](05_penalties.ipynb).
#
# A *rule* $\pi$ maps a person's covariates to a dose. The rules of notebooks 4 and 5 were sums of
# functions of one covariate each. But the paper's method works with other *sieves* too. A sieve is
# a sequence of classes of rules that become more flexible as their complexity $k$ grows. This
# notebook shows the paper's four sieves, and then some of this project's own. It ends with the
# variants of the estimator of welfare.
#
# All data here are **synthetic**, so we know the best rule. Each example is one simulated sample.
# It shows what a class can do, and does not measure how well the class does on average.

# %% tags=["parameters"]
quick = False
seed = 0
n = 4000
penalty = "cv"  # for the examples
draws = 20  # Rademacher draws a fold
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.special import expit

import cpl_lib as cpl
from cpl_lib.app import Run
from cpl_lib.support.streams import stream

run = Run(quick, n_jobs, simulated=True)

# %% [markdown]
# ## The simulated data
#
# Each person has two covariates $x_1$ and $x_2$, which a rule may use. They are uniform on a grid
# of points in the unit square. There is also a standard normal *control* $c$, which affects both
# the dose and the outcome, but which a rule may not use. The outcome at a dose $t$ between 0 and 1
# is
#
# $$
# \begin{aligned}
# Y(t) = {} & c + x_1 + \varepsilon \\
# & + 1.5 \big(e^{-8 (t - \pi^\star(x))^2} - 1\big),
# \end{aligned}
# $$
#
# where $\varepsilon$ is normal noise. The second line is the effect of the dose. It is a
# bell-shaped curve with its peak at $\pi^\star(x)$, so $\pi^\star$ is the best rule. The observed
# dose has the density
#
# $$
# f(t \mid x, c) = 1 + a \, (2t - 1),
# $$
#
# where $a = 0.7 \tanh(c + 2 x_1 - 1)$. People with a high $c$ or $x_1$ thus tend to have both
# higher doses and higher outcomes, so the dose is confounded. We use four *designs*, which differ
# mainly in their best rule. Each suits one of the paper's classes.

# %%
BEST_RULE = {
    "step": lambda x1, x2: 0.25 + 0.5 * expit(14 * (x1 - 0.5)),
    "index": lambda x1, x2: 0.2 + 0.6 * expit(9 * (x1 - 0.6 * x2 - 0.2)),
    "tiers": lambda x1, x2: np.interp(x1, [0, 0.3, 0.55, 1], [0.8, 0.8, 0.25, 0.35]),
    "ridge": lambda x1, x2: 0.8 - 0.7 * np.maximum(np.abs(x1 - x2), 0.5 * x1),
}
# For each design: the number of values of x1 and of x2, and the standard deviation of the noise.
GRID_POINTS = {"step": (33, 5), "index": (17, 17), "tiers": (33, 5), "ridge": (17, 17)}
NOISE_SD = {"step": 1.0, "index": 1.0, "tiers": 1.0, "ridge": 0.7}


def unit_square(x1_points, x2_points):
    """An evenly spaced grid of covariates, with a row for each point."""
    x1, x2 = np.meshgrid(np.linspace(0, 1, x1_points), np.linspace(0, 1, x2_points))
    return pd.DataFrame({"x1": x1.ravel(), "x2": x2.ravel()})


def best_dose(design, people):
    return BEST_RULE[design](people.x1.to_numpy(), people.x2.to_numpy())


def dose_effect(design, t, people):
    return 1.5 * (np.exp(-8 * (t - best_dose(design, people)) ** 2) - 1)


def draw(design, rows):
    """A sample of this many people. The column f is the true density at each observed dose."""
    rng = stream(seed, f"design {design}", rows)  # a NumPy generator, seeded for this sample
    population = unit_square(*GRID_POINTS[design])
    people = pd.DataFrame(rng.choice(population.to_numpy(), rows), columns=["x1", "x2"])
    people["c"] = rng.normal(size=rows)
    a = 0.7 * np.tanh(people.c + 2 * people.x1 - 1)
    u = rng.random(rows)
    people["t"] = 2 * u / (1 - a + np.sqrt((1 - a) ** 2 + 4 * a * u))  # the u-quantile of f
    people["f"] = 1 + a * (2 * people.t - 1)
    noise = NOISE_SD[design] * rng.normal(size=rows)
    people["y"] = people.c + people.x1 + dose_effect(design, people.t, people) + noise
    return people.round(10)  # the last digits differ between processors


draw("step", n).head(3).round(2)

# %% [markdown]
# A rule's *welfare* $W(\pi)$ is the mean outcome if everybody follows it, and its *regret* is the
# best rule's welfare minus its own. We report *relative regret*, which divides by the regret of
# $t^\star$, the best single dose for everybody:
#
# $$
# \frac{W(\pi^\star) - W(\pi)}{W(\pi^\star) - W(t^\star)}.
# $$
#
# So 0% is the best rule, and 100% is a rule that gains nothing from tailoring the dose. The
# population is a finite grid, so we can compute this ratio without simulation error.


# %%
def relative_regret(design, fit):
    population = unit_square(*GRID_POINTS[design])

    def regret(doses):
        return -dose_effect(design, doses, population).mean()  # the best dose's effect is zero

    constant_regret = min(regret(dose) for dose in np.linspace(0, 1, 201))
    return regret(fit.predict(population)) / constant_regret


# %% [markdown]
# Unless you change the parameter `penalty`, the examples use [this project's default
# search](../docs/default.md), which is not in the paper. It fits a flexible model of the outcome,
# and corrects the model's predictions with a kernel average of its residuals. It chooses the
# kernel's bandwidth $h$ and the complexity $k$ by five-fold cross-validation, with a small penalty
# on complexity. It almost always chooses $h = 1$, the whole range of doses, so that the correction
# is the same at every dose. The result is then a *plug-in rule*: the rule in the class that the
# outcome model predicts to do best. (The residuals still serve as a check when $k$ is chosen.) The
# last two sections use the paper's penalties instead.
#
# The function `learn` draws a design's sample, and passes any further options to
# `cpl.learn_policy`.

# %%
ROLES = dict(outcome="y", treatment="t", controls=["c"], treatment_range=(0, 1))
SETTINGS = dict(
    seed=seed,
    effort=0.1 if quick else 1,  # how hard to search for the best rule in a class
    evaluation_folds=0,  # do not estimate the rule's welfare, since we can compute it exactly
    **run.options,
)
sample_size = min(n, 1500) if quick else n


def learn(design, covariates=("x1", "x2"), penalty=penalty, draws=draws, **options):
    return cpl.learn_policy(
        draw(design, sample_size),
        covariates=list(covariates),
        penalty=penalty,
        draws=run.draws(draws),
        **ROLES,
        **SETTINGS,
        **options,
    )


# %% [markdown]
# ## Separable rules (Example 2)
#
# These are the rules of notebook 4. With $d$ covariates, the rule is a sum of $d$ functions:
#
# $$
# \pi(x) = g_1(x_1) + \dots + g_d(x_d).
# $$
#
# Each $g_p$ is piecewise linear, with $k$ segments of equal length. The paper makes each one
# monotone. In the library, each can be non-decreasing, non-increasing or unrestricted. Use this
# class when you must be able to explain a rule one covariate at a time.
#
# In the design "step", the best dose rises smoothly from 0.25 to 0.75 as $x_1$ passes one half. We
# require $g_1$ to be non-decreasing.

# %%
separable_fit = learn("step", policy_class=cpl.Separable(monotone={"x1": "increasing"}))
print(f"Chosen: h = {separable_fit.h:.2g}, k = {separable_fit.k}")

along_x1 = pd.DataFrame({"x1": np.linspace(0, 1, 201), "x2": 0.5})
fig, ax = plt.subplots()
ax.plot(along_x1.x1, best_dose("step", along_x1), "k--", label="best rule")
ax.plot(along_x1.x1, separable_fit.predict(along_x1), label="learned rule")
ax.set(xlabel="x1 (with x2 = 0.5)", ylabel="dose", ylim=(0, 1))
ax.legend()
run.show(fig, alt="A rising piecewise-linear rule follows a smooth step in x1.")

# %% [markdown]
# **What to see.** The learned rule never falls as $x_1$ rises, and its eight segments follow the
# step closely. To see any learned rule as a formula, print the fit's `policy`, as in
# `print(separable_fit.policy)`.
#
# ## Single-index rules (Example 1)
#
# A single-index rule first combines the covariates into one number, the *index*, with weights
# $\beta$. A function $g$ then turns the index into a dose:
#
# $$
# \pi(x) = g(\beta_1 x_1 + \dots + \beta_d x_d).
# $$
#
# Both $\beta$ and $g$ are learned. The paper's $g$ is any smooth function, and the library
# approximates it by a piecewise-linear function with $k$ equal segments. Rescaling $\beta$ can be
# undone by rescaling $g$, so only the ratios of the weights have a meaning. (If you print the rule,
# the index is called `score`.)
#
# In the design "index", the best dose depends only on $x_1 - 0.6 \, x_2$.

# %%
square = unit_square(81, 81)


def plot_over_the_square(doses_by_title):
    """A panel for each rule, from its doses at the points of `square`."""
    panels = len(doses_by_title)
    fig, axes = plt.subplots(1, panels, figsize=(1.5 + 2.6 * panels, 3.2), sharey=True)
    for ax, (title, doses) in zip(axes, doses_by_title.items()):
        surface = np.reshape(doses, (81, 81))
        image = ax.imshow(surface, origin="lower", extent=(0, 1, 0, 1), vmin=0, vmax=1)
        ax.set(title=title, xlabel="x1", aspect="auto")
    axes[0].set(ylabel="x2")
    fig.colorbar(image, ax=axes, label="dose")
    return fig


# %%
index_fit = learn("index", policy_class=cpl.SingleIndex())
beta = index_fit.policy.parameters["weights"]
print(f"Chosen: h = {index_fit.h:.2g}, k = {index_fit.k}")
print(f"β2 / β1: learned {beta[1] / beta[0]:.1f}, true -0.6")

fig = plot_over_the_square(
    {"best rule": best_dose("index", square), "learned rule": index_fit.predict(square)}
)
run.show(fig, alt="The best and the learned rule both have slanted, parallel bands of equal dose.")

# %% [markdown]
# **What to see.** People with the same index get the same dose, so the bands of equal dose are
# parallel straight lines. Their direction is set by the ratio of the weights, and the learned ratio
# is close to the true one.
#
# ## Piecewise-linear rules (Example 3)
#
# This rule is a piecewise-linear function of one covariate $x$, like the brackets of a tax
# schedule. It has $k$ *kinks* $s_1, \dots, s_k$, at which its slope changes:
#
# $$
# \begin{aligned}
# \pi(x) = {} & \theta_0 + \beta_0 x \\
# & + \sum_{j=1}^k \beta_j \max(0, x - s_j).
# \end{aligned}
# $$
#
# In a separable rule the kinks are evenly spaced, but here their positions are learned, along with
# the coefficients $\theta_0$ and $\beta_j$. The option `max_kinks` is an upper limit on $k$. In the
# design "tiers", the best rule has two kinks, at $x_1$ = 0.3 and 0.55.

# %%
kinked_fit = learn("tiers", covariates=["x1"], policy_class=cpl.PiecewiseLinear(max_kinks=3))
print(f"Chosen: h = {kinked_fit.h:.2g}, k = {kinked_fit.k}")
kinks = pd.DataFrame({"x1": kinked_fit.policy.parameters["knots"][1:-1]})  # without the two ends

fig, ax = plt.subplots()
ax.plot(along_x1.x1, best_dose("tiers", along_x1), "k--", label="best rule")
ax.plot(along_x1.x1, kinked_fit.predict(along_x1), label="learned rule")
ax.plot(kinks.x1, kinked_fit.predict(kinks), "o", color="C0", label="its kinks")
ax.set(xlabel="x1", ylabel="dose", ylim=(0, 1))
ax.legend()
run.show(fig, alt="Both rules are nearly flat, drop steeply, and then rise a little.")

# %% [markdown]
# **What to see.** The learned rule has three kinks, one more than the best rule. Two of them lie on
# either side of the true kink at 0.3, and the third is near 0.55. The method aims at high welfare,
# and need not recover the true number of kinks.
#
# ## Neural networks (Section 5.2)
#
# A *neuron* takes a weighted sum of its inputs $u_1, u_2, \dots$, and replaces a negative result by
# zero:
#
# $$
# \max(0, \beta_0 + \beta_1 u_1 + \beta_2 u_2 + \dots).
# $$
#
# This is known as a rectified linear unit, or ReLU. A network has $k$ layers of `width` neurons
# each. The first layer's inputs are the covariates, and each later layer's inputs are the outputs
# of the layer before. The dose is a weighted sum of the last layer's outputs, which the library
# clips to the range of doses.
#
# A network can represent interactions that neither a separable rule nor a single index can. In the
# design "ridge", the best dose is high in a wedge around the diagonal $x_1 = x_2$, and falls on
# both sides of it.

# %%
network = cpl.NeuralNet(width=4)
network_fit = learn("ridge", policy_class=network)
print(f"Chosen: h = {network_fit.h:.2g}, k = {network_fit.k}")

fig = plot_over_the_square(
    {"best rule": best_dose("ridge", square), "learned rule": network_fit.predict(square)}
)
run.show(fig, alt="The best and the learned rule both have a ridge along the diagonal.")

# %% [markdown]
# **What to see.** One layer of four neurons is enough to follow the ridge.
#
# We do not print the network's weights, because they are not reproducible. Many sets of weights
# give nearly the same doses, so rounding error in another version of the numerical libraries can
# make the search stop at a different set. For the same reason, this notebook shows the learned
# rules and most of their regrets in figures.
#
# A network's flexibility has a cost under the paper's penalties. The paper allows only the $(h, k)$
# pairs with $\text{VC} \le n h^2$, where VC is the Vapnik–Chervonenkis dimension of the class, a
# measure of its complexity. For a network with $P$ weights, the library takes VC to be
# $P k \log P$. That is the rate at which VC grows, with the unknown constant factor set to one, and
# so it is [not a proven bound](../docs/method.md#the-classes-and-their-vc-bounds). The table gives
# the smallest bandwidth that the restriction allows at each depth.

# %%
depths = pd.DataFrame(index=pd.Index([1, 2, 3], name="k"))
depths["VC"] = [network.vc_bound(k, d=2) for k in depths.index]
depths["smallest h"] = np.sqrt(depths.VC / n)
depths.round(2)

# %% [markdown]
# With 4,000 people, three layers already need a bandwidth of over 0.4 of the range of doses. The
# restriction therefore excludes most $(h, k)$ pairs with a deep network. The default search does
# not impose this restriction.
#
# ## How close did the four rules come?

# %%
example_regrets = pd.Series(
    {
        "separable, on step": relative_regret("step", separable_fit),
        "single index, on index": relative_regret("index", index_fit),
        "piecewise linear, on tiers": relative_regret("tiers", kinked_fit),
        "network, on ridge": relative_regret("ridge", network_fit),
    }
)

fig, ax = plt.subplots(figsize=(6.4, 2.4))
ax.barh(example_regrets.index, 100 * example_regrets)
ax.set(xlabel="relative regret (%; the best single dose has 100)")
ax.invert_yaxis()
run.show(fig, alt="Four bars of relative regret. The longest, for the single index, is about 5%.")

# %% [markdown]
# **What to see.** Each rule has a relative regret of under 6%, so it achieves almost all of the
# possible gain from tailoring. The bars do not rank the classes, because each class had a different
# design, and one that suits it. The second exercise shows what happens when a class does not suit
# the design.
#
# ## Rules that jump
#
# Every class so far contains only continuous rules. But suppose that each person's dose-response
# curve has two peaks, one at a low dose and one at a high dose. As the covariates change, one peak
# overtakes the other, and the best dose jumps. A continuous rule has to pass from one peak to the
# other, and so it gives some people the poor doses in between.
#
# Here is a randomised trial of that kind. The peaks are near the doses 0.2 and 0.8, and the high
# dose is the better one where $x_1 > x_2$.


# %%
def two_peaks(t, people):
    """The mean outcome at the dose t."""
    low_peak = np.exp(-30 * (t - 0.2) ** 2)
    high_peak = np.exp(-30 * (t - 0.8) ** 2)
    return low_peak + high_peak + 2 * (people.x1 - people.x2) * (high_peak - low_peak)


rng = np.random.default_rng(seed)
trial = pd.DataFrame(rng.random((1500, 3)), columns=["x1", "x2", "t"])
trial["y"] = two_peaks(trial.t, trial) + 0.3 * rng.normal(size=len(trial))

dose_grid = np.linspace(0, 1, 101)
fig, ax = plt.subplots()
for x1 in (0.4, 0.6):
    person = pd.Series({"x1": x1, "x2": 0.5})
    ax.plot(dose_grid, two_peaks(dose_grid, person), label=f"x1 = {x1}, x2 = 0.5")
ax.set(xlabel="dose", ylabel="mean outcome")
ax.legend(loc="upper center")
run.show(fig, alt="Two curves with two peaks each. One is highest at 0.2, and the other at 0.8.")

# %% [markdown]
# These two people are alike, but their best doses are far apart, and a dose of 0.5 is poor for
# both. We compare three classes on this trial. All three are this project's, and are not in the
# paper.
#
# - `Additive` is continuous. It is a separable rule whose sum is clipped to the range of doses.
# - `Tree` is a *policy tree*. It splits people by a sequence of yes-or-no questions, each about one
#   covariate. It ends in at most $k$ groups, called *leaves*, and gives one dose in each.
# - `Switching` is a *switching rule*. It has a few simple rules $g_j$, called *pieces*, and an
#   index $s_j(x)$ for each piece. A person gets the dose of the piece whose index is highest:
#
# $$
# \begin{aligned}
# \pi(x) &= g_{j(x)}(x), \\
# j(x) &= \arg\max_j s_j(x).
# \end{aligned}
# $$
#
# We use two pieces. In the simplest case each piece is one dose and each index is linear, so the
# rule jumps along a straight line.

# %%
TRIAL_ROLES = dict(outcome="y", treatment="t", covariates=["x1", "x2"])
trial_classes = {"Additive": cpl.Additive(), "Tree": cpl.Tree(), "Switching": cpl.Switching(2)}
trial_fits = {}
for name, policy_class in trial_classes.items():
    trial_fits[name] = cpl.learn_policy(trial, policy_class=policy_class, **TRIAL_ROLES, **SETTINGS)

inside = square.clip(trial.min(), trial.max(), axis=1)  # stay within the trial's covariates
fig = plot_over_the_square({name: fit.predict(inside) for name, fit in trial_fits.items()})
run.show(fig, alt="A steep change at x1 = 0.5, a staircase, and a jump along the diagonal.")

# %%
outcomes = np.array([two_peaks(dose, trial) for dose in dose_grid])  # a row for each dose
best_welfare = outcomes.max(axis=0).mean()
constant_welfare = outcomes.mean(axis=1).max()

trial_regrets = pd.Series(dtype=float)
for name, fit in trial_fits.items():
    welfare = two_peaks(fit.predict(trial), trial).mean()
    trial_regrets[name] = (best_welfare - welfare) / (best_welfare - constant_welfare)
trial_regrets.map("{:.0%}".format).to_frame("relative regret")

# %% [markdown]
# **What to see.** The switching rule jumps almost exactly along the diagonal, and its regret rounds
# to zero. The tree can split only parallel to the axes, so it approximates the diagonal by a
# staircase. (These regrets are averages over the people in the trial.)
#
# The additive rule loses over a quarter of the possible gain. A sum of one function of $x_1$ and
# one of $x_2$ cannot jump from one peak to the other along the diagonal. It could change gradually
# there, but many people would then get the poor doses in between. Instead, the learned rule ignores
# $x_2$, and rises steeply near $x_1 = 0.5$. Few people then get a dose between the peaks, but about
# a quarter get the wrong peak.
#
# A tree has the advantage that a caseworker can follow it without any arithmetic. `cpl.plot_policy`
# draws its questions, from left to right.

# %%
run.show(cpl.plot_policy(trial_fits["Tree"]), alt="A tree whose questions are about x1 and x2.")

# %% [markdown]
# ## Letting the data choose the class
#
# If you give `policy_class` a list, the search chooses the class along with $h$ and $k$. If you
# name no class, the default search compares `Additive`, `Tree`, `Switching` and `Interacting`. That
# last class is also this project's. It adds to `Additive` a function $g_{pq}(x_p, x_q)$ for each
# pair of covariates.
#
# Here we offer `Additive`, `Interacting` and two of the paper's classes on the design "ridge". The
# search chooses the class with the highest *penalised welfare*, which is estimated welfare minus
# the penalties. The fit's table `classes` has the best $(h, k)$ pair of each class.

# %%
offered = [cpl.Additive(), cpl.Interacting(), cpl.Separable(), cpl.SingleIndex()]
chosen_fit = learn("ridge", policy_class=offered)
print(f"Chosen class: {type(chosen_fit.policy.policy_class).__name__}")
print(f"Relative regret: {relative_regret('ridge', chosen_fit):.0%}")

fig, ax = plt.subplots(figsize=(6.4, 2.4))
ax.plot(chosen_fit.classes.penalized_welfare, chosen_fit.classes.index, "o")
ax.set(xlabel="penalised welfare of the best (h, k) pair in each class")
ax.margins(y=0.2)
ax.invert_yaxis()
run.show(fig, alt="Interacting is highest, SingleIndex second, and the other two far lower.")

# %% [markdown]
# **What to see.** `Interacting` is chosen, and its regret is small. A single index comes second. It
# can form a ridge along the diagonal, but only one of constant height, whereas the true ridge gets
# lower as $x_1$ rises. The two classes that add up functions of one covariate cannot form a
# diagonal ridge at all, and come last.
#
# ## The paper's classes under the paper's penalties
#
# The paper chooses $(h, k)$ with a Rademacher penalty or a holdout penalty, as in notebook 5. Both
# work with each of its four classes. We run all eight combinations on the design "step". (Given two
# covariates, `PiecewiseLinear` puts its kinks on a learned index of them.) To save time, the search
# is small: it tries $k$ = 1, 2 and 4, with at most six Rademacher draws a fold.
#
# From here on, `cpl.learn_policy` follows the paper's procedure, with some defaults of our own. It
# selects the models of the dose and the outcome automatically. It also enlarges the estimated bound
# on the kernel's bias, to allow for [the ends of the
# range](../docs/method.md#the-bias-at-the-ends).

# %%
SMALL_SEARCH = dict(complexities=[1, 2, 4], draws=min(6, draws))
papers_classes = [cpl.Separable(), cpl.SingleIndex(), cpl.PiecewiseLinear(), cpl.NeuralNet()]

penalty_regrets = pd.DataFrame()
for penalty_name in ("rademacher", "holdout"):
    for policy_class in papers_classes:
        fit = learn("step", policy_class=policy_class, penalty=penalty_name, **SMALL_SEARCH)
        class_name = type(policy_class).__name__
        penalty_regrets.loc[class_name, penalty_name] = relative_regret("step", fit)

fig, ax = plt.subplots(figsize=(6.4, 3))
(100 * penalty_regrets).plot.barh(ax=ax)
ax.set(xlabel="relative regret (%)")
ax.invert_yaxis()
ax.legend(title="penalty", loc="upper left", bbox_to_anchor=(1, 1))
run.show(fig, alt="Eight bars of relative regret, all between about 10% and 20%.")

# %% [markdown]
# **What to see.** Every combination achieves at least three quarters of the possible gain from
# tailoring. The default search's separable rule did better on this same sample, but one sample and
# a small search cannot rank the classes or the penalties. [Notebook 9](09_simulation.ipynb)
# compares the penalties over many replications.
#
# ## The variants of the estimator
#
# The paper has two estimators of welfare. Each is the mean of a *score*, which has one value for
# each person.
#
# - **Inverse propensity weighting (IPW)**, in Theorem 1, weights the outcomes by $1/f$. The theorem
#   assumes that the density $f$ is known, so it does not cover IPW with an estimated $f$. The
#   library first subtracts the mean outcome, for a reason that the third exercise shows.
# - **The doubly robust estimator**, in Theorem 2, also uses an outcome model $m$, the regression of
#   the outcome on the dose, the covariates and the control. Both $f$ and $m$ may be estimated.
#
# In Theorem 1, the bound $B(h)$ on the kernel's bias may be known or estimated. It is proportional
# to $V h^r$, where $r$ is the order of smoothness of the dose-response curve, and $V$ measures how
# much that curve varies. For a known bound, pass `smoothness=(r, V)`. With $r = 1$, the library's
# $V$ is the total variation of the curve's slope: the sum of the absolute changes in the slope. We
# take the slope to be zero outside the range of doses. (The paper defines $V$ from the curve
# itself; [the report](../docs/replication.md#the-theorems) explains why we differ.) We compute $V$
# for every person in the design "step", and take the largest.

# %%
fine_doses = np.linspace(0, 1, 1001)
step_population = unit_square(*GRID_POINTS["step"])
curves = dose_effect("step", fine_doses[:, None], step_population)  # a column for each person
slopes = np.gradient(curves, fine_doses, axis=0)
slope_changes = np.diff(slopes, axis=0, prepend=0, append=0)
variation = np.abs(slope_changes).sum(axis=0).max()
print(f"V = {variation:.1f}")

# %% [markdown]
# The paper offers further options, most of them in its appendix.
#
# - **A local polynomial estimator of $f$.** It estimates the dose's distribution function among
#   people with similar covariates, fits a polynomial to that function near $t$, and takes the
#   polynomial's slope.
# - **A partitioning estimator of $m$.** It divides the space of the dose, the covariates and the
#   control into boxes, and fits a separate polynomial in each box.
# - **A geometric grid of bandwidths**, $h = j^{-\rho}$ for $j = 2, 3, \dots$. The default is the
#   exponential grid $h = \rho^{-j}$, so $\rho$ has a different meaning in the two grids.
# - **A weight $\lambda_k$ that grows with $k$.** It multiplies $\log k$ in $\tau$, the penalty for
#   comparing many $(h, k)$ pairs (see notebook 5). The paper asks for growing weights, and the
#   library's default is 1. We try $\lambda_k = \sqrt{k}$, together with the geometric grid.
# - **No restriction on the VC dimension.** The appendix drops $\text{VC} \le n h^2$, and in return
#   uses a larger $\tau$ that grows with the VC dimension.
#
# We run each variant on the design "step", with separable rules, the Rademacher penalty and the
# same small search. "DR" stands for doubly robust, and $f$ is estimated unless the name says that
# it is known. The table gives the chosen $k$. (It omits the chosen $h$, because neighbouring
# bandwidths nearly tie, and rounding error can decide between them.) The last column measures the
# noise in the estimator: it is the standard deviation of the score across people, at the dose 0.5
# and with $h = 0.2$.

# %%
VARIANTS = {
    "IPW, known f and B": dict(estimator="ipw", propensity="f", smoothness=(1, variation)),
    "IPW, known f": dict(estimator="ipw", propensity="f"),
    "IPW, estimated f": dict(estimator="ipw"),
    "DR, known f": dict(propensity="f"),
    "DR, estimated f": {},
    "DR, the appendix's f and m": dict(
        propensity=cpl.LocalPolynomialDensity(), outcome_model=cpl.PartitionedOutcome()
    ),
    "DR, geometric grid, growing λ": dict(bandwidths="geometric", rho=1.5, lambda_k=np.sqrt),
    "DR, no VC restriction": dict(vc_restriction=False),
}
variant_fits = {}
variant_rows = {}
for name, options in VARIANTS.items():
    fit = learn("step", penalty="rademacher", **SMALL_SEARCH, **options)
    scores = fit.choice.scores.at(0.5, h=0.2)
    variant_fits[name] = fit
    variant_rows[name] = {"k": fit.k, "sd of the score": scores.std()}

variant_table = pd.DataFrame.from_dict(variant_rows, orient="index")
variant_table.round(1)

# %%
variant_regrets = pd.Series(
    {name: relative_regret("step", fit) for name, fit in variant_fits.items()}
)

fig, ax = plt.subplots()
ax.barh(variant_regrets.index, 100 * variant_regrets)
ax.set(xlabel="relative regret (%)")
ax.invert_yaxis()
run.show(fig, alt="Eight bars of relative regret, all between about 11% and 14%.")

# %% [markdown]
# **What to see.** Every variant chooses $k = 1$, a linear rule, and their regrets are similar. One
# sample cannot rank them. The standard deviation of the score is more informative, because it is an
# average over all the people. It is smaller for every doubly robust variant than for IPW, even when
# $f$ is known. The reason is that the doubly robust score weights only the residual, from which the
# outcome model has removed the part of $Y$ that it can predict.
#
# The first two variants differ from the others in one more way. IPW with a known $f$ needs no
# cross-fitting, so its Rademacher penalty is computed on the whole sample. With an estimated $f$,
# the penalty is computed within each fold and averaged, and so it is larger. Each fit's table
# `grid` shows this, in the column `rademacher`.
#
# ## What to remember
#
# - The method is the same for every class of rules. Only the sieve and its VC dimension change.
# - Choose a class for the shapes that the rule must be able to take, and for how easily it can be
#   explained. If you are unsure, offer several classes.
# - If dose-response curves have two peaks, the best rule can jump. Trees and switching rules can
#   follow a jump, whereas a continuous rule can only approximate it.
# - When the density of the dose is known, an outcome model is not needed to remove confounding, but
#   it still reduces the noise.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Chen (2007)](../docs/references.md#chen-2007) surveys sieves, and the rate at which each kind
#   approximates a smooth function.
# - [Zhou, Athey and Wager (2023)](../docs/references.md#zhou-athey-and-wager-2023) learn policy
#   trees from doubly robust scores, when there are a few discrete treatments.
# - [Bartlett and others (2019)](../docs/references.md#bartlett-and-others-2019) bound the VC
#   dimension of ReLU networks.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Show that every separable rule $\pi(x_1, x_2) = g_1(x_1) + g_2(x_2)$
# satisfies
#
# $$
# \pi(1, 1) - \pi(1, 0) = \pi(0, 1) - \pi(0, 0).
# $$
#
# Now suppose that the best rule is $x_1 x_2$. Show that every separable rule, whatever its $k$,
# differs from it by at least 1/4 at some corner of the unit square.
#
# <details><summary>Solution</summary>
#
# Both sides equal $g_2(1) - g_2(0)$. For the rule $x_1 x_2$, the left side is 1 and the right side
# is 0. The errors at the four corners must make up that difference of 1, so the largest of them is
# at least 1/4 in absolute value. The least-squares fit to the corners attains this bound.
#
# ```python
# corners = unit_square(2, 2)
# product = corners.x1 * corners.x2
# regressors = corners.assign(constant=1)
# coefficients = np.linalg.lstsq(regressors, product)[0]
# errors = regressors @ coefficients - product
# print("errors at the corners:", errors.round(2).tolist())
# assert np.allclose(errors.abs(), 1 / 4)
# ```
#
# </details>
#
# **2. Break an assumption.** The paper's Assumption 2 says that, as $k$ grows, the sieve's best
# welfare approaches that of the best rule that we want to compete with. It fails if that rule is
# the diagonal ridge and the sieve is separable. Learn a `cpl.Separable()` rule from
# `draw("ridge", 1500)`, and then from `draw("ridge", 6000)`. Call `cpl.learn_policy` with
# `covariates=["x1", "x2"]`, `penalty="holdout"`, `complexities=[1, 2, 4]`, and the notebook's
# `ROLES` and `SETTINGS`. Does four times as much data remove the regret, as measured by
# `relative_regret("ridge", fit)`?
#
# <details><summary>Solution</summary>
#
# ```python
# for rows in (1500, 6000):
#     fit = cpl.learn_policy(
#         draw("ridge", rows),
#         covariates=["x1", "x2"],
#         policy_class=cpl.Separable(),
#         penalty="holdout",
#         complexities=[1, 2, 4],
#         **ROLES,
#         **SETTINGS,
#     )
#     regret = relative_regret("ridge", fit)
#     print(f"n = {rows}: relative regret is over 50%: {regret > 0.5}")
#     assert regret > 0.5
# ```
#
# No. At both sample sizes the rule loses over half of the possible gain from tailoring, whereas the
# network lost only a few percent. Most of that regret is *approximation error*, the regret of the
# best rule in the class. More data cannot reduce it, but another class can.
#
# </details>
#
# **3. The outcome's origin.** Adding a constant to every outcome does not change which rule is
# best. Add 100 to the column `y` of `draw("step", n)`. Learn a rule by IPW, calling
# `cpl.learn_policy` with `covariates=["x1", "x2"]`, `estimator="ipw"`, `propensity="f"`,
# `penalty="holdout"`, and the notebook's `ROLES` and `SETTINGS`. Do so once with
# `centre_outcome=True`, which first subtracts the mean outcome, and once with
# `centre_outcome=False`, which is the formula in the paper. Compare `relative_regret("step", fit)`,
# and explain the difference.
#
# <details><summary>Solution</summary>
#
# ```python
# shifted = draw("step", n)
# shifted["y"] += 100
# regrets = {}
# for centred in (True, False):
#     fit = cpl.learn_policy(
#         shifted,
#         covariates=["x1", "x2"],
#         estimator="ipw",
#         propensity="f",
#         penalty="holdout",
#         centre_outcome=centred,
#         **ROLES,
#         **SETTINGS,
#     )
#     regrets[centred] = relative_regret("step", fit)
#     print(f"centre_outcome={centred}: relative regret is over 50%: {regrets[centred] > 0.5}")
# assert regrets[True] < 0.5 < regrets[False]
# ```
#
# With centring, the rule achieves most of the possible gain from tailoring. Without it, most or all
# of that gain is lost.
#
# IPW estimates welfare by the mean of weight times outcome, so adding 100 to the outcomes adds 100
# times the mean weight. That mean is not exactly one, and it differs between rules, through
# sampling error and because the kernel loses mass near the ends of the range. The uncentred
# estimator therefore favours the rules with the largest total weight, whatever their outcomes. This
# is why the library centres the outcome by default.
#
# </details>
#
# Next: [the simulation studies](09_simulation.ipynb).
