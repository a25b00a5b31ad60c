# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 12. A field trial: how much nitrogen, and where?
#
# **Paper:** Section 3, where the propensity score is known. The paper does not use these data.
#
# **Goals.** Afterwards you can
#
# - run the paper's method on an experiment, with the propensity score that its design gives;
# - test a rule on another year's data, and say how large a trial must be to detect a gain;
# - say how the default departs from the paper's method, and what each change achieves.
#
# **Prerequisites.** The penalties of [notebook 5](05_penalties.ipynb), and the clusters of
# [notebook 11](11_a_real_study.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
maize_price = 6.85  # dollars per quintal, which is 100 kg
nitrogen_price = 0.4348  # dollars per kg
rerun = 1  # how many stored simulation results to recompute, as a check
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import cpl_lib as cpl
from cpl_lib.app import Run
from cpl_lib.course import lasrosas
from cpl_lib.replication import datasets
from cpl_lib.simulation import steps
from cpl_lib.support import stored

run = Run(quick, n_jobs)

# %% [markdown] tags=["slide: A real experiment with a dose"]
# ## The trial
#
# A maize field on the Las Rosas farm in Argentina was divided into 18 long *strips*, in three
# *blocks* of six. The six strips of a block received six different *rates* of nitrogen. The rate is
# the dose. A harvester recorded the yield every few metres, in 1999 and 2001.
#
# Every strip crosses four *zones*, from a hilltop to low ground. Does *tailoring* the rate to the
# zone pay? The outcome is profit per hectare at the rate $t$:
#
# $$
# \begin{aligned}
# Y(t) = {} & \text{maize price} \times \text{yield}(t) \\
# & - \text{nitrogen price} \times t.
# \end{aligned}
# $$

# %% [markdown]
# The rates were assigned at random, so here unconfoundedness follows from the design. Two features
# of the design limit what we can learn. First, the rates were assigned to whole strips, so each
# strip is a cluster. Second, the same random order of rates was used in all three blocks. A trend
# in the soil from one strip to the next would therefore not average out across the blocks.
#
# We take the prices from the published analysis of the trial, by [Anselin, Bongiovanni and
# Lowenberg-DeBoer (2004)](../docs/references.md#anselin-bongiovanni-and-lowenberg-deboer-2004). We
# learn rules from the harvest of 1999, and keep that of 2001 to test them.

# %%
trial = run.load(datasets.LAS_ROSAS, lasrosas.read, lasrosas.stand_in)
trial["revenue"] = maize_price * trial.quintals
trial["profit"] = trial.revenue - nitrogen_price * trial.nitrogen

field = trial[trial.year == 1999].copy()
field_2001 = trial[trial.year == 2001]
trial.groupby("year").agg(points=("strip", "size"), strips=("strip", "nunique"))

# %% [markdown] tags=["slide: The field in 1999"]
# The maps show the field from above. Each point is one reading of the harvester, and one row of the
# data. Yield is in quintals, or units of 100 kg.

# %% tags=["slide"]
layers = {
    "nitrogen (kg per hectare)": field.nitrogen,
    "yield (quintals per hectare)": field.quintals,
}
run.show(
    lasrosas.maps(field, layers),
    alt="Two maps. Nitrogen runs in stripes along the field. Yield differs mostly between zones.",
)

# %% [markdown] tags=["slide"]
# > **Question.** There are hundreds of points at each rate. How many independent observations?

# %% [markdown]
# The stripes of nitrogen are only faintly visible in the yield. Yield depends much more on the
# zone, and is lowest on the hilltop. The points in a strip are not independent, and there are only
# three strips at each rate.
#
# ## The agronomist's quadratic
#
# The usual approach in agronomy is to fit a quadratic response curve in each zone. We regress
# profit on the rate, its square, and the brightness of the soil. (Bright soil has little organic
# matter.) `curves` holds each zone's predicted profit on a fine grid of rates, at the zone's mean
# brightness.

# %%
zones = list(lasrosas.ZONES.values())
rates = np.linspace(0, field.nitrogen.max(), 264)  # steps of 0.5 kg

curves = pd.DataFrame(index=rates)
for zone in zones:
    points = field[field.zone == zone]
    brightness = points.brightness - points.brightness.mean()
    constant = np.ones(len(points))
    regressors = np.column_stack([constant, points.nitrogen, points.nitrogen**2, brightness])
    beta = np.linalg.lstsq(regressors, points.profit)[0]
    curves[zone] = beta[0] + beta[1] * rates + beta[2] * rates**2

quadratic_rule = curves.idxmax()
quadratic_rule.round().astype(int).to_frame("best rate (kg per hectare)")

# %% [markdown] tags=["slide: The agronomist's answer: a parabola in each zone"]
# The *quadratic rule* gives each zone the rate at the peak of its fitted parabola. It is a *plug-in
# rule*: it maximises a regression's prediction. In the figure, the stars mark the peaks, and each
# dot is a strip's mean profit in one zone.

# %% tags=["slide"]
fig, axes = plt.subplots(1, 4, figsize=(9, 3.2), sharey=True)
for ax, zone in zip(axes, zones):
    points = field[field.zone == zone]
    strip_means = points.groupby("strip")[["nitrogen", "profit"]].mean()
    zone_mean = points.profit.mean()
    ax.plot(strip_means.nitrogen, strip_means.profit - zone_mean, "o", color="grey", markersize=4)
    ax.plot(rates, curves[zone] - zone_mean, color="C0")
    ax.plot(quadratic_rule[zone], curves[zone].max() - zone_mean, "*", color="C0", markersize=14)
    ax.set(title=zone, xlabel="nitrogen (kg per hectare)")
axes[0].set_ylabel("profit minus the zone's mean\n(dollars per hectare)")
run.show(fig, alt="A shallow parabola for each zone, with strip means scattered widely around it.")

# %% [markdown] tags=["slide"]
# > **Question.** The stars are far apart. How much is lost by giving every zone the same rate?

# %% [markdown]
# To answer that, we average the four parabolas, weighting each zone by its share of the points.
# This average curve peaks at the best single rate. The gain from tailoring is the average height of
# the four peaks, minus the height of the average curve's peak.

# %%
zone_shares = field.zone.value_counts(normalize=True)
field_curve = curves @ zone_shares
single_rate = field_curve.idxmax()
predicted_gain = curves.max() @ zone_shares - field_curve.max()

print(f"best single rate:    {single_rate:.0f} kg per hectare")
print(f"gain from tailoring: {predicted_gain:.1f} dollars per hectare")
print(f"mean profit:         {field.profit.mean():.0f} dollars per hectare")

# %% [markdown]
# The best rate on the hilltop is more than twice that in the low east. But the parabolas are nearly
# flat at their peaks. Even if they are exactly right, tailoring gains only **about one dollar per
# hectare**, on a profit of over 400.

# %% [markdown] tags=["slide: The paper's method on an experiment"]
# ## The paper's method
#
# The paper's method assumes no parabola. It estimates a rule's welfare from the points whose rate
# was close to the rule's.
#
# - A *kernel* weights the points by that closeness. Its *bandwidth* $h$ sets how close they must
#   be.
# - Each weight is divided by the *propensity score* $f(t \mid x)$, the density of the dose given
#   the characteristics. In an experiment, $f$ is known.
# - The method chooses $h$ and the rule's complexity $k$ to maximise estimated welfare minus three
#   *penalties*. These guard against overfitting and against the kernel's bias.

# %% [markdown]
# Dividing by $f$ is inverse propensity weighting (IPW), and here it needs one more step. The design
# gives each of the six rates a probability, 1/6, whereas $f$ must be a density. So we divide the
# range of doses into six intervals, each containing the doses that are nearest to one tested rate.
# We then spread each rate's probability evenly over its interval:
#
# $$
# f(T_i \mid X_i) = \frac{1/6}{\text{width of } T_i\text{'s interval}}.
# $$
#
# This is an approximation. The paper's theorems assume a continuous dose, and between two tested
# rates the kernel can only interpolate.

# %%
tested_rates = np.sort(field.nitrogen.unique())
midpoints = (tested_rates[:-1] + tested_rates[1:]) / 2
edges = np.concatenate([[tested_rates[0]], midpoints, [tested_rates[-1]]])

design = pd.DataFrame({"width": np.diff(edges)}, index=pd.Index(tested_rates, name="rate"))
design["density"] = (1 / 6) / design.width
field["f"] = field.nitrogen.map(design.density)
design.round({"width": 1, "density": 4})

# %% [markdown]
# We now run the procedure of [notebook 5](05_penalties.ipynb) with this propensity score. We pass
# revenue as the outcome and the price of nitrogen as the `cost`, so welfare is mean profit. The
# zone is a categorical covariate, so $k = 1$ already allows each zone its own rate, and only $h$ is
# left to choose.
#
# Our implementation differs from the paper's text in [several details](../docs/method.md). In
# particular, it centres the outcome before weighting it, and it enlarges the bias bound to cover
# the ends of the range of doses. Because strips are clusters, the Rademacher penalty also draws one
# random sign for each strip, instead of one for each point.

# %%
problem = dict(
    outcome="revenue",
    treatment="nitrogen",
    covariates=["zone"],
    controls=["brightness"],
    cost=nitrogen_price,
    cluster="strip",
    seed=seed,
)
paper_fit = cpl.learn_policy(
    field,
    **problem,
    estimator="ipw",
    propensity="f",
    penalty="rademacher",
    complexities=[1],
    draws=run.draws(10),
    **run.options,
)

chosen = paper_fit.grid.loc[paper_fit.grid.penalized_welfare.idxmax()]
penalties = chosen[["rademacher", "tau", "bias_bound"]].astype(float)
penalties["total"] = penalties.sum()
print(f"chosen bandwidth: {paper_fit.bandwidth:.0f} kg per hectare")
penalties.round().astype(int).to_frame("dollars per hectare")

# %% [markdown]
# The rows are the three penalties at the chosen bandwidth. The Rademacher penalty measures the
# scope for overfitting, `tau` allows for comparing many $(h, k)$ pairs, and `bias_bound` bounds the
# kernel's bias. Together they come to about 65 dollars per hectare, while the gain at stake is
# about one dollar. The paper's guarantee is a bound on the welfare that the learned rule loses, and
# that bound is a sum of terms like these. So the method returns a rule, but in a trial of this size
# its guarantee is too loose to be informative.
#
# ## The default, and a tree
#
# We learn two more rules. The first comes from the default search of `learn_policy`, which
# estimates the propensity score for itself. The second is a *policy tree*, a short list of
# yes-or-no questions that a farmer could follow without a computer. `dose_levels` lists the rates
# that the tree may use.

# %%
default_fit = cpl.learn_policy(field, **problem, **run.options)
tree_fit = cpl.learn_policy(
    field,
    **problem,
    policy_class=cpl.Tree(),
    dose_levels=list(tested_rates),
    evaluation_folds=0,
    **run.options,
)

# %% [markdown]
# The default almost always chooses the bandwidth $h = 1$, the whole range of doses. Its rule is
# then a plug-in rule, like the quadratic one, but from a more flexible regression.

# %%
each_zone = pd.DataFrame({"zone": zones}, index=zones)
print(f"chosen bandwidth: h = {default_fit.h:g}")
default_fit.curves(each_zone, list(tested_rates)).round().astype(int)

# %% [markdown]
# The default chose $h = 1$ here too. The table shows its regression's predicted profit for each
# zone, at the six tested rates. From 53 to 106 kg, no zone's prediction varies by as much as ten
# dollars, so these data say little about where each peak lies. A plug-in rule still takes each
# zone's highest point, however little it stands out.

# %% [markdown] tags=["slide: Four rules for the field"]
# The next table compares four rules, in kg per hectare. This project's *default* is a plug-in rule
# from a flexible regression. The *tree* may group the zones, and gives each group one of the six
# tested rates.

# %% tags=["slide"]
rules = pd.DataFrame({"quadratic": quadratic_rule})
rules["paper's method"] = paper_fit.predict(each_zone)
rules["default"] = default_fit.predict(each_zone)
rules["tree"] = tree_fit.predict(each_zone)
rules.round().astype(int)

# %% [markdown] tags=["slide"]
# > **Question.** What do the rules agree on? Can they differ so much, and all be nearly optimal?

# %% tags=["slide: Two of the rules on the map"]
layers = {
    "paper's method (kg per hectare)": field.zone.map(rules["paper's method"]),
    "default (kg per hectare)": field.zone.map(rules["default"]),
}
run.show(
    lasrosas.maps(field, layers, limits=(0, rates[-1])),
    alt="Maps of the rates under the paper's method and the default. Both peak on the hilltop.",
)

# %% [markdown]
# The first three rules all give the most nitrogen to the hilltop. They agree much less about the
# amounts: in every zone, they differ by more than 20 kg. The tree finds no distinction that is
# worth its penalty for complexity, and gives every zone one rate.
#
# The design helps to explain this. Every strip crosses all four zones, so anything that affects a
# whole strip cancels when we compare the zones' responses. It does not cancel when we locate one
# zone's peak, which rests on only three strips at each rate.
#
# ## Is there a gain?
#
# We start with the default's own estimates for 1999, in dollars per hectare. Each strip is
# evaluated under a rule that was learned from other strips. The status quo here is the experiment's
# own assignment of rates.

# %%
default_fit.value.round(1)

# %% [markdown]
# The columns give the estimate, its standard error and its 95% interval. Both gains have intervals
# that contain zero, and that extend over ten dollars to either side. With only 18 clusters, even
# these intervals may be too narrow. The estimated gain over the best constant dose is slightly
# negative. That can happen with held-out estimates, because a rule that has fitted the noise in
# some strips can do worse on the others. The estimate also subtracts a bias correction for having
# to estimate the best constant dose.
#
# ### A test on the harvest of 2001
#
# A later year is a harder test. We can run it without a regression, because each block is a
# complete experiment with six rates. Within a block and a zone, we estimate the profit at any rate
# by linear interpolation between the two nearest tested rates. The rates of 2001 stop at 125 kg, so
# we treat any higher rate as 125. Averaging over the zones gives one estimate of a rule's gain from
# each block.


# %%
def gain_by_block(rule, baseline_rate, harvest):
    """Each block's profit under a rule (a rate for each zone), minus that at one rate for all."""
    gains = {}
    for (block, zone), points in harvest.groupby(["block", "zone"]):
        profit = points.groupby("nitrogen").profit.mean()
        under_rule = np.interp(rule[zone], profit.index, profit)
        under_baseline = np.interp(baseline_rate, profit.index, profit)
        gains[block, zone] = under_rule - under_baseline
    return pd.Series(gains).unstack() @ zone_shares


# %% [markdown]
# We use two baselines. The first is the best single rate of 1999. But a rule could beat that rate
# simply by using more or less nitrogen overall. To isolate the gain from tailoring, the second
# baseline applies the rule's own mean rate everywhere. The table shows the gains over the second
# baseline, in dollars per hectare, for the blocks R1 to R3.

# %%
over_single_rate = pd.DataFrame()
over_own_mean = pd.DataFrame()
for name, rule in rules.items():
    over_single_rate[name] = gain_by_block(rule, single_rate, field_2001)
    over_own_mean[name] = gain_by_block(rule, rule @ zone_shares, field_2001)
over_own_mean.T.round(1)

# %% [markdown] tags=["slide: The rules of 1999 on the harvest of 2001"]
# The figure averages each rule's gain in 2001 over the three blocks, with a 95% interval from their
# spread. Its right panel holds total nitrogen fixed, so it shows the gain from tailoring alone.

# %% tags=["slide"]
critical_value = stats.t.ppf(0.975, df=2)  # three blocks leave two degrees of freedom
baselines = {
    "over the best single rate of 1999": over_single_rate,
    "over the rule's own mean rate": over_own_mean,
}

fig, axes = plt.subplots(1, 2, figsize=(8, 2.8), sharex=True, sharey=True)
for ax, (title, by_block) in zip(axes, baselines.items()):
    ax.axvline(0, color="grey", linewidth=1)
    ax.errorbar(by_block.mean(), by_block.columns, xerr=critical_value * by_block.sem(), fmt="o")
    ax.set(title=title, xlabel="gain (dollars per hectare)", ylim=(3.5, -0.5))
run.show(fig, alt="Each rule's two gains in 2001. Every 95% interval contains zero.")

# %% [markdown] tags=["slide"]
# > **Question.** Would more strips in 1999 have told us what would work in 2001?

# %% [markdown]
# Every interval contains zero. In the right panel no estimate is positive, and the tree's is
# exactly zero because its rate is constant. The default has the lowest estimates, as we might
# expect if it had fitted noise in 1999, but its intervals are too wide to show that. So the harvest
# of 2001 gives no evidence that tailoring the rate helps.
#
# These intervals rest on only three blocks, which share one order of the rates. They also leave out
# variation between years. The whole field has the same weather in a given year, so for a rule that
# is meant for future years, this trial has only two observations.

# %% [markdown] tags=["slide: How many strips would it take?"]
# ## How many strips would it take?
#
# A two-sided 5% test detects a gain $g$ with probability 0.8 if $g$ equals 2.8 standard errors.
# Standard errors fall with the square root of the number of strips. If 18 strips give the standard
# error $s$, we need
#
# $$
# 18 \, (2.8 \, s / g)^2 \text{ strips}.
# $$
#
# We take $g$ to be the gain from tailoring that the parabolas predict, about one dollar per
# hectare.

# %% tags=["slide"]
errors = {
    "test a fixed rule, 1999": gain_by_block(quadratic_rule, single_rate, field).sem(),
    "test a fixed rule, 2001": gain_by_block(quadratic_rule, single_rate, field_2001).sem(),
    "learn and test, 1999": default_fit.value.se["gain over the best constant dose"],
}

power = pd.Series(errors).to_frame("standard error")
strips_needed = 18 * (2.8 * power["standard error"] / predicted_gain) ** 2
power["strips needed"] = [round(float(f"{n:.2g}")) for n in strips_needed]  # two digits
power.round(1)

# %% [markdown]
# The first two rows treat the quadratic rule as fixed in advance, and take its standard error from
# one year's three blocks. The last uses the default's standard error, which allows for learning the
# rule from the same trial.
#
# Every row calls for more than this trial's 18 strips, and learning a rule would take thousands.
# But the figures are very rough. For the same fixed rule, 1999 suggests about 1,000 strips and 2001
# fewer than 100. A standard error from three blocks is itself noisy, and the formula squares it.

# %% [markdown] tags=["slide: From the paper's method to the default"]
# ## From the paper's method to the default
#
# The default makes four changes to the paper's method.
#
# 1. **Cross-validation** replaces the penalties. It estimates overfitting on held-out rows, whereas
#    the penalties bound it.
# 2. **Flexible nuisances.** The outcome regression and the propensity score, called *nuisances*,
#    get more flexible estimators.
# 3. **Outliers** are *trimmed* (the row is dropped) or *winsorised* (the value is capped).
# 4. **The adaptive search** transforms long-tailed variables and starts from the plug-in rule. The
#    doubly robust score serves as a check, and rarely changes that rule.

# %% [markdown]
# The field trial cannot show what each change achieves, because its best rule is unknown. So we add
# the changes one at a time in a simulation, on **synthetic** data from [notebook
# 9b](09b_untidy.ipynb). The propensity score is unknown there, so we start from the paper's doubly
# robust method, as in notebooks 2 to 5. We give it a linear outcome regression and a
# nearest-neighbour estimate of the propensity score. To save time, the steps before the last use a
# reduced search, with $k$ up to 4.
#
# The results are stored. As a check, the next code cell recomputes a random sample of them, of size
# `rerun`. The command `cpl simulate --study steps --out data/steps.csv --overwrite` recomputes them
# all.

# %% [markdown] tags=["slide: Measuring each change on synthetic data"]
# A rule's *regret* is the welfare of the best possible rule minus its own. *Relative regret*
# divides it by the regret of the status quo. A value of 0 is optimal, and a value above 1 is worse
# than the status quo.
#
# We run 8 replications, with 800 rows each, of three simulation designs:
#
# - *tidy* has bounded variables and normal noise;
# - *mistyped* has three grossly wrong entries, one of which is a dose;
# - *skewed* has a log-normal dose and a log-normal covariate.

# %% [markdown] tags=["slide: Regret on synthetic data as each change is added"]
# The table gives mean relative regret, with its Monte Carlo standard error in brackets. Each row
# adds one change to the row above.

# %% tags=["slide"]
results = stored.read(steps.RESULTS)
steps.STUDY.check(results.sample(rerun, random_state=seed), run.workers, tolerance=1e-3)
steps.as_table(results)

# %% [markdown] tags=["slide"]
# > **Question.** After which of these changes do the paper's theorems stop applying?

# %% [markdown]
# Every step is run on the same replications, so we can compare consecutive steps by their paired
# differences. The next table gives each step's mean reduction in regret, divided by its Monte Carlo
# standard error. We regard a ratio above 2 as a clear reduction.

# %%
regret = results.pivot(index=["design", "repetition"], columns="step", values="regret")
regret = regret[list(steps.STEPS)]  # in the order in which the changes are added
reductions = -regret.diff(axis=1).iloc[:, 1:]

by_design = reductions.groupby("design")
t_ratios = (by_design.mean() / by_design.sem()).fillna(0)  # 0 where a step changes nothing
t_ratios.loc[list(steps.KINDS)].T.round(1)

# %% [markdown]
# - On the *tidy* design, the paper's method is already close to optimal, and no single change
#   clearly improves on the step before.
# - On the *mistyped* design, the rule is worse than the status quo until outliers are handled. Its
#   doses are so far off that they have no effect, which is why its regret is the same in every
#   replication. Handling outliers removes most of that regret, and the adaptive search removes
#   more.
# - On the *skewed* design, cross-validation, flexible nuisances and the adaptive search each give a
#   clear reduction.
#
# The changes therefore matter most when the data are skewed or contaminated. The effect of each one
# depends on those that came before it, so another order would divide the improvement differently.
# The changes also have a cost. The paper's theorems do not cover cross-validation, so the guarantee
# is lost at the first step.

# %% [markdown] tags=["slide: What to remember from the field trial"]
# ## What to remember
#
# - In an experiment, the design gives the propensity score. It also determines the sample size that
#   matters, which here is the number of strips and not the number of points.
# - Where profit is flat near its peak, rules can differ widely and have nearly the same welfare.
# - Work out the gain at stake before running a study, and compare it with the standard error that
#   the study can achieve.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Anselin, Bongiovanni and
#   Lowenberg-DeBoer (2004)](../docs/references.md#anselin-bongiovanni-and-lowenberg-deboer-2004)
#   analyses the harvest of 1999. It models spatially correlated errors, whereas we cluster by
#   strip.
# - [Zhou, Athey and Wager (2023)](../docs/references.md#zhou-athey-and-wager-2023) learns policy
#   trees for a few discrete treatments, which is another way to treat the six rates.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Suppose that profit in zone $z$ is $-c \, (t - p_z)^2$ plus a constant,
# with the same curvature $c$ in every zone. Find the best single rate and the gain from tailoring.
# If the peaks $p_z$ were twice as far apart, how would the gain and the number of strips needed
# change? Check your formula against `predicted_gain`. Take $c$ from a quadratic fit to
# `field_curve`, the peaks from `quadratic_rule`, and the zones' weights from `zone_shares`.
#
# <details><summary>Solution</summary>
#
# The best single rate is the weighted mean of the peaks, and the gain is $c$ times their weighted
# variance. Doubling the distances multiplies the gain by four. For a given standard error from 18
# strips, that divides the number of strips needed by 16.
#
# ```python
# curvature = -np.polyfit(rates, field_curve, 2)[0]
# mean_peak = quadratic_rule @ zone_shares
# variance = (quadratic_rule - mean_peak) ** 2 @ zone_shares
# print(f"by the formula:     {curvature * variance:.1f} dollars per hectare")
# print(f"from the parabolas: {predicted_gain:.1f}")
# assert abs(curvature * variance / predicted_gain - 1) < 0.25
# ```
#
# The formula is only approximate here, because the fitted parabolas differ in curvature.
#
# </details>
#
# **2. Break an assumption.** Treat the points in `field` as independent. In each zone, consider the
# mean profit at the highest of the `tested_rates` minus that at the lowest. Compute its standard
# error in two ways: from the individual points, and from the three blocks' own differences. How do
# the two compare?
#
# <details><summary>Solution</summary>
#
# ```python
# lowest = tested_rates[0]
# highest = tested_rates[-1]
#
# point_errors = field.groupby(["zone", "nitrogen"]).profit.sem().unstack()
# from_points = np.hypot(point_errors[highest], point_errors[lowest])
#
# block_means = field.pivot_table("profit", index=["zone", "block"], columns="nitrogen")
# differences = block_means[highest] - block_means[lowest]
# from_blocks = differences.groupby("zone").sem()
#
# print(pd.DataFrame({"from points": from_points, "from blocks": from_blocks}).round(1))
# assert from_blocks.mean() > 1.2 * from_points.mean()
# ```
#
# On average over the zones, the standard error from the points is too small. Neighbouring points
# share their soil, so each adds less information than an independent observation would. The
# standard errors from the blocks are themselves noisy, since each rests on three numbers.
#
# </details>
#
# **3. More expensive nitrogen.** Suppose that `nitrogen_price` doubles. Use `curves`, which holds
# each zone's profit at the present price for each of the `rates`, to find the new quadratic rule
# without fitting anything again. Do all the zones' rates fall by the same amount?
#
# <details><summary>Solution</summary>
#
# ```python
# new_curves = curves.sub(nitrogen_price * rates, axis=0)
# new_rule = new_curves.idxmax()
# fall = quadratic_rule - new_rule
# print(pd.DataFrame({"before": quadratic_rule, "after": new_rule, "fall": fall}).round())
# assert (fall > 0).all() and (new_rule == 0).sum() == 3
# assert fall.max() > quadratic_rule.max() - quadratic_rule.min()
# ```
#
# No. If a zone's profit is $-c \, (t - p_z)^2$ plus a constant, its peak falls by the rise in price
# divided by $2c$. So the peak of a flatter curve falls further, unless it reaches zero first. Here
# three of the four zones reach zero. The largest fall exceeds the largest difference between two
# zones at the old price, so this change in price matters more for the rate than the zone does.
#
# </details>
