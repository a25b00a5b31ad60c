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
# **Paper:** Section 3, where the propensity score is known, on data that the paper does not use.
#
# **Goals.** Afterwards you can
#
# - run the paper's method on an experiment, with the propensity score that its design gives;
# - test a rule on another year, and say how large a trial must be to prove a gain;
# - say how the default departs from the paper's method, and what each step buys.
#
# **Prerequisites.** Notebook [5](05_penalties.ipynb), and the clusters of notebook
# [11](11_a_real_study.ipynb).

# %% tags=["parameters"]
quick = False
seed = 0
maize_price = 6.85  # dollars a quintal, which is 100 kg
nitrogen_price = 0.4348  # dollars a kg
rerun = 1  # how many stored repetitions to run again
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd
from scipy import stats

import cpl_lib as cpl
from cpl_lib.app import Run, say
from cpl_lib.course import lasrosas
from cpl_lib.replication import datasets
from cpl_lib.simulation import steps
from cpl_lib.support import stored

run = Run(quick, n_jobs)

# %% [markdown] tags=["slide: A real experiment with a dose"]
# ## The trial
#
# On the Las Rosas farm in Argentina, a maize field was cut into 18 long *strips*, in three *blocks*
# of six. Each strip of a block got one of six rates of nitrogen, and a harvester recorded the yield
# every few metres. This was done for the harvests of 1999 and 2001.
#
# Every strip crosses four *zones*, from a hilltop to low ground. Should they get different rates?
# The outcome is profit a hectare:
#
# $$
# Y(t) = \text{price of maize} \times \text{yield}(t) - \text{price of nitrogen} \times t.
# $$

# %% [markdown]
# The rates were drawn by lot, so for once unconfoundedness comes from a design. But they were given
# to whole strips, so a strip is a cluster. And one draw of their order served all three blocks, so
# a trend in the soil across the strips would not average out. The prices are those of the trial's
# [published analysis](../docs/references.md). We learn from 1999, and keep 2001 for a test.

# %%
trial = run.load(datasets.LAS_ROSAS, lasrosas.read, lasrosas.stand_in)
trial["revenue"] = maize_price * trial.quintals
trial["profit"] = trial.revenue - nitrogen_price * trial.nitrogen
field, later = trial[trial.year == 1999].copy(), trial[trial.year == 2001]

# %% tags=["slide: The field in 1999"]
layers = {lasrosas.RATE: field.nitrogen, "yield (quintals a hectare)": field.quintals}
run.show(
    lasrosas.maps(field, layers),
    alt="Two maps. Nitrogen runs in stripes along the field. Yield changes mostly across them.",
)

# %% [markdown] tags=["slide"]
# > **Question.** There are hundreds of points at each rate. How many independent draws?

# %% [markdown]
# **What to see.** The stripes of the dose hardly show in the yield. Where a point lies matters far
# more than what it got.
#
# ## The agronomist's quadratic
#
# The usual answer is a plug-in rule. In each zone, regress profit on the rate, its square, and the
# soil's brightness, which stands for its lack of organic matter. Then take the top of the parabola.

# %% tags=["slide: The agronomist's answer: a parabola in each zone"]
rates, curves = np.linspace(0, field.nitrogen.max(), 264), {}
for zone, rows in field.groupby("zone"):
    bright = rows.brightness - rows.brightness.mean()
    regressors = np.column_stack([np.vander(rows.nitrogen, 3), bright])
    curves[zone] = np.polyval(np.linalg.lstsq(regressors, rows.profit)[0][:3], rates)
curves, shares = pd.DataFrame(curves, rates), field.zone.value_counts(normalize=True)

rules = pd.DataFrame({"quadratic": curves.idxmax()}).loc[list(lasrosas.ZONES.values())]
one_rate = (curves @ shares).idxmax()
promised = curves.max() @ shares - (curves @ shares).max()
run.show(
    lasrosas.responses(field, curves),
    alt="A shallow parabola for each zone, among strip means that scatter widely around it.",
)

# %% [markdown] tags=["slide"]
# > **Question.** The stars are far apart. How much is lost by giving every zone the same rate?

# %%
say(f"""**What to see.** Each dot is a strip, and each star a zone's best rate: from
    {rules.quadratic.min():.0f} kg ({rules.quadratic.idxmin()}) to {rules.quadratic.max():.0f}
    ({rules.quadratic.idxmax()}). The best single rate is {one_rate:.0f}. But the tops are flat, so
    even if the parabolas are right, tailoring gains only **{promised:.1f} dollars a hectare**, on a
    profit of {field.profit.mean():.0f}.""")

# %% [markdown]
# ## The paper's method
#
# It needs no parabola, only the generalised propensity score, and here the design gives that: each
# rate had the chance 1/6 at every point. The kernel wants a density, so let each rate stand for the
# doses that are nearer to it than to any other, and spread its chance over them:
#
# $$
# f(T_i \mid X_i) = \frac{1/6}{\text{the width of the stretch that } T_i \text{ stands for}}.
# $$
#
# The rest is notebook 5, with IPW and one random sign for each strip. A zone is a label, so $k = 1$
# already gives each its own rate, and only $h$ is left to choose. Six rates are not the continuous
# dose of the theorems: between two of them, the kernel can only interpolate.

# %%
tested = np.sort(field.nitrogen.unique())
widths = np.diff([tested[0], *(tested[1:] + tested[:-1]) / 2, tested[-1]])
field["f"] = field.nitrogen.map(dict(zip(tested, 1 / 6 / widths)))

roles = dict(outcome="revenue", treatment="nitrogen", covariates=["zone"], controls=["brightness"])
options = dict(**roles, cost=nitrogen_price, cluster="strip", seed=seed, **run.options)
as_taught = dict(estimator="ipw", propensity="f", penalty="rademacher", complexities=[1])
paper = cpl.learn_policy(field, **as_taught, draws=run.draws(10), **options)

chosen = paper.grid.loc[paper.grid.penalized_welfare.idxmax()]
say(f"""It chooses a bandwidth of {paper.bandwidth:.0f} kg. There its three penalties come to
    {chosen.welfare - chosen.penalized_welfare:.0f} dollars a hectare, against the {promised:.1f}
    that is at stake. So it gives a rule, but its guarantee says nothing of use at this size.""")

# %% [markdown]
# ## The default, and a tree
#
# Next, `learn_policy` with no options, and then a *policy tree*, which a farmer could follow
# without a computer. `dose_levels` keeps the tree to the six rates that were tried. The table has
# each rule's rates, in kg a hectare.

# %% tags=["slide: Four rules in kg of nitrogen a hectare"]
fit = cpl.learn_policy(field, **options)
simple = dict(policy_class=cpl.Tree(), dose_levels=list(tested), evaluation_folds=0)
tree = cpl.learn_policy(field, **simple, **options)

zones = pd.DataFrame({"zone": rules.index})
for name, each in {"paper's method": paper, "default": fit, "tree": tree}.items():
    rules[name] = each.predict(zones)
rules.round().astype(int)

# %% [markdown] tags=["slide"]
# > **Question.** What do they agree on? Can they differ so much, and all be nearly right?

# %% tags=["slide: Two rules on the map"]
layers = {f"{name}: kg a hectare": field.zone.map(rules[name]) for name in rules.columns[1:3]}
run.show(
    lasrosas.maps(field, layers, limits=(0, rates[-1])),
    alt="The rates of the paper's method and of the default, on two maps of the field's zones.",
)

# %%
gaps, leaves = rules.max(axis=1) - rules.min(axis=1), rules.tree.nunique()
favoured = rules.loc[:, rules.nunique() > 1].idxmax()
most = favoured.value_counts()
kept = f"has {leaves} rates" if leaves > 1 else "finds no split that is worth its price"
say(f"""**What to see.** The tree {kept}. Of the {len(favoured)} rules that tell zones apart,
    {"all" if len(most) == 1 else most.max()} give most to the {most.idxmax()}. Yet in one zone
    the rules are {gaps.max():.0f} kg apart. The trial compares zones well, since each strip crosses
    them all. It places the top of a curve badly, since that compares strips.""")

# %% [markdown]
# ## Is there a gain?
#
# The default's own estimate comes from strips that did not choose its rule.

# %%
fit.value.round(1)

# %% [markdown]
# The year 2001 is a sterner test, and needs no model. Each block is a whole experiment: in each
# zone, read the profit at a rule's rate off the line between the two nearest strips. That gives
# three estimates of a rule's gain, and their spread gives an interval. A rule can beat 1999's best
# single rate just by using more or less. So to see what *tailoring* adds, we also compare it with
# its own mean rate, given everywhere.


# %% tags=["slide: The rules of 1999 on the harvest of 2001"]
def gain_by_block(rule, rows, single):
    gains = {}
    for (block, zone), part in rows.groupby(["block", "zone"]):
        means = part.groupby("nitrogen").profit.mean()
        gains[block, zone] = np.subtract(*np.interp([rule[zone], single], means.index, means))
    return pd.Series(gains).unstack() @ shares


def tried(single):
    blocks = rules.apply(lambda rule: gain_by_block(rule, later, single(rule)))
    return pd.DataFrame({"gain": blocks.mean(), "margin": stats.t.ppf(0.975, 2) * blocks.sem()})


whole, tailoring = tried(lambda _: one_rate), tried(lambda rule: rule @ shares)
gains = {"over 1999's best single rate": whole, "over its own mean rate": tailoring}
run.show(lasrosas.intervals(gains), alt="Each rule's two gains in 2001, with 95% intervals.")

# %% [markdown] tags=["slide"]
# > **Question.** Would more strips in 1999 have told us what 2001 would do?

# %%
own = fit.value.loc["gain over the best constant dose"]
above = [table.index[table.gain - table.margin > 1e-6] for table in (whole, tailoring)]
left, right = (" and ".join(f"the {name}" for name in names) or "no rule" for names in above)
added = tailoring.gain[favoured.index]
say(f"""**What to see.** In 1999 the default's gain over the best constant dose
    **{"is" if own.low > 0 else "is not"} established**. In 2001, **{left}** clearly beats the old
    single rate, and **{right}** clearly gains from tailoring, whose estimates run from
    {added.min():+.1f} to {added.max():+.1f} dollars. These intervals rest on three blocks, which
    share one order of the rates. And the weather is drawn once a year, so for a rule that is meant
    for years to come, this trial is a sample of two.""")

# %% [markdown] tags=["slide: How many strips would it take?"]
# ## How many strips would it take?
#
# A test at the 5% level finds a gain $g$ four times in five if $g$ is 2.8 standard errors. Errors
# fall with the square root of the number of strips. So if 18 strips give the error $s$, we need
#
# $$
# 18 \left( \frac{2.8 \, s}{g} \right)^2 \text{ strips}.
# $$

# %% tags=["slide"]
errors = gain_by_block(rules.quadratic, field, one_rate).sem(), own.se
needed = [float(f"{18 * (2.8 * s / promised) ** 2:.2g}") for s in errors]  # two digits
say(f"""Take the parabolas' {promised:.1f} dollars for the truth. To test their rule, fixed in
    advance, 1999's blocks give an error of {errors[0]:.1f}, and so about
    **{needed[0]:,.0f} strips**. To learn a rule and prove it in one trial, the default's
    error of {errors[1]:.1f} asks for about **{needed[1]:,.0f}**. Both are rough, since
    the errors are themselves estimates from few strips.""")

# %% [markdown] tags=["slide: From the paper's method to the default"]
# ## From the paper's method to the default
#
# The default is the method of notebooks 2 to 5, after four changes.
#
# 1. **Cross-validation** replaces the penalties. It measures overfitting, where they bound it.
# 2. **Flexible nuisances** replace the linear regression and the nearest neighbours.
# 3. **Outliers** are *trimmed* (the row goes) or *winsorised* (the value moves to the others' end).
# 4. **The adaptive search** transforms long tails, and starts from the plug-in rule of a smooth
#    outcome model. The doubly robust correction overrules it only on clear evidence.

# %% [markdown]
# One field cannot show what each buys, since its best rule is unknown. So here they are added one
# at a time, on three **synthetic** designs of [notebook 9b](09b_untidy.ipynb). Each figure is
# regret as a share of the status quo's, with its Monte Carlo error. The study is stored, by
# `cpl simulate --study steps --out data/steps.csv --overwrite`.

# %% tags=["slide: What each change buys: regret on synthetic data"]
results = stored.read(steps.RESULTS)
steps.STUDY.check(results.sample(rerun, random_state=seed), run.workers, tolerance=1e-3)
steps.as_table(results)

# %% [markdown] tags=["slide"]
# > **Question.** After which of these changes do the paper's theorems stop applying?

# %%
regret = results.pivot(index=["design", "repetition"], columns="step", values="regret")
falls = -regret[list(steps.STEPS)].diff(axis=1).iloc[:, 1:]
falls = falls.groupby("design", sort=False)
clear = (falls.mean() > 2 * falls.sem()).loc[:, lambda table: table.any()]
helps = [f"{step[3:]} on *{' and '.join(clear.index[clear[step]])}*" for step in clear]
say(f"""**What to see.** Each design has {falls.size().min()} samples of {steps.ROWS} rows, and the
    grid gets a light search, with k up to 4. On the same samples, these changes lower regret by
    over two standard errors: {"; ".join(helps)}. So they buy most where data are untidy: a few
    mistyped values ruin any mean, until they are trimmed. What a change buys depends on those
    before it. The first costs the paper's guarantee, which does not cover cross-validation.""")

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - A design gives the propensity score. It also gives the sample size: strips, and not points.
# - Where profit is flat near its top, rules can differ widely and be worth nearly the same.
# - Work out the gain at stake first. It says whether a study can show one.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Anselin, Bongiovanni and Lowenberg-DeBoer (2004)](../docs/references.md#anselin-bongiovanni-and-lowenberg-deboer-2004) analyses the 1999
#   harvest, with errors that are correlated in space where we cluster by strip.
# - [Zhou, Athey and Wager (2023)](../docs/references.md#zhou-athey-and-wager-2023) learns trees over a few arms, which is
#   another way to read six rates.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Profit in the zone $z$ is $-c \, (t - p_z)^2$ plus a constant. Find the
# best single rate, and the gain from tailoring. What if the peaks were twice as far apart?
#
# <details><summary>Solution</summary>
#
# The best single rate is the mean of the peaks, and the gain is $c$ times their variance. Twice the
# spread gives four times the gain, and needs a sixteenth of the strips. With the field's mean $c$:
#
# ```python
# c = -np.polyfit(rates, curves @ shares, 2)[0]
# variance = (rules.quadratic - rules.quadratic @ shares) ** 2 @ shares
# print(f"by the formula {c * variance:.1f} dollars, from the parabolas {promised:.1f}")
# assert abs(c * variance / promised - 1) < 0.25
# ```
#
# </details>
#
# **2. Break an assumption.** Take the points to be independent. For the mean profit at the highest
# rate, less that at the lowest, in each zone: how does the standard error compare with the one from
# the three blocks?
#
# <details><summary>Solution</summary>
#
# ```python
# ends = field[field.nitrogen.isin(tested[[0, -1]])]
# by_point = (ends.groupby(["zone", "nitrogen"]).profit.sem() ** 2).groupby("zone").sum() ** 0.5
# means = ends.pivot_table("profit", ["zone", "block"], "nitrogen")
# by_block = (means[tested[-1]] - means[tested[0]]).groupby("zone").sem()
# print(pd.DataFrame({"by point": by_point, "by block": by_block}).round(1))
# assert by_block.mean() > 1.2 * by_point.mean()
# ```
#
# On average it is too small. Neighbouring points share their soil, so each adds less than a new
# draw would.
#
# </details>
#
# **3. Dearer nitrogen.** Its price doubles. Without fitting anything again, find the parabolas' new
# rates. Do they all fall by the same amount?
#
# <details><summary>Solution</summary>
#
# ```python
# dearer = curves.sub(nitrogen_price * rates, axis=0).idxmax()
# print(pd.DataFrame({"before": rules.quadratic, "after": dearer}).round())
# assert (dearer[rules.index] < rules.quadratic).all()
# ```
#
# No. A peak moves by the rise in price over $2c$, so a flatter curve's moves further, until it
# stops at zero. The price matters more to the rate than the zone does.
#
# </details>
