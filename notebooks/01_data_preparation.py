# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. The data: who trained, and for how long
#
# **Paper:** Section 6, and Figure 1. **You will learn**
#
# - which rows make up the paper's sample, and how its descriptives compare with ours;
# - why training time has to be treated as a continuous dose;
# - how a table becomes the unit-free sample that the method works on.
#
# The Job Training Partnership Act (JTPA) study followed people who enrolled in job training in the
# United States. For each we see earnings over 30 months, $Y$, weeks of training, $T$, and
# characteristics at enrolment, $X$. A *rule* (or *policy*) $\pi$ gives a person with
# characteristics $x$ the dose $\pi(x)$. Writing $Y(t)$ for what someone would earn after $t$ weeks,
# net of the training's cost, the aim is the rule with the highest *welfare*:
#
# $$
# W(\pi) = \mathbb{E}[Y(\pi(X))].
# $$

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training

# %%
import numpy as np
import pandas as pd

from cpl_lib.app import Run, say
from cpl_lib.replication import figures, jtpa, scorecard

run = Run(quick)
raw = run.jtpa()

# %% [markdown]
# ## The sample
#
# The paper gives its sample size but not its cuts. The three below come from the authors' public
# code. Each row of the table applies one more.

# %%
remaining = {"the whole file": len(raw)}
for at, cut in enumerate(jtpa.CUTS, start=1):
    remaining[cut] = len(jtpa.cut(raw, jtpa.CUTS[:at]))
pd.Series(remaining, name="rows").to_frame()

# %% [markdown]
# Figure 1, and the shares quoted beside it, keep longer spells than the estimation does. So there
# are two samples. Here is each descriptive figure of Section 6 beside ours.

# %%
data, wider = jtpa.cut(raw), jtpa.cut(raw, jtpa.FIGURE_1_CUTS)
rows = list(scorecard.sample_rows(data, wider))
table = scorecard.tabulate({"data": rows}, verdicts=run.gives_verdicts)
table.set_index("claim")[["paper", "ours", "tolerance", "verdict"]]

# %% [markdown]
# Where the means differ, the paper's were taken on some other set of rows. No later step uses them.
#
# ## Training time is continuous
#
# With a treatment that takes a few values, we would compare the people who got each one. Look at
# how many values this one takes.

# %%
run.show(figures.durations(wider.weeks, seed))

# %%
commonest = wider.weeks.value_counts(normalize=True).iloc[0]
say(f"""**What to see.** There are {wider.weeks.nunique():,} different durations, and the commonest
    covers {commonest:.1%} of people. Hardly anyone got exactly the dose that a rule would give
    them, so we must borrow from people who got a dose *near* it. Half trained for under
    {wider.weeks.median():.1f} weeks, so long doses will be the hardest to judge. (The band is
    corrected for the smoother's bias, so it need not be centred on the line.)""")

# %% [markdown]
# ## From a table to a sample
#
# Three things happen before any estimation.
#
# 1. The cost is netted off: $Y_i = \text{earnings}_i - \text{cost} \times \text{weeks}_i$.
# 2. The dose is mapped to $[0, 1]$ by its range. The paper asks for a bandwidth $h$ in $(0, 1)$,
#    which has a meaning only on a scale without units.
# 3. The columns get roles. The rule may use education, earlier earnings and weeks worked, each
#    mapped to $[0, 1]$. The *controls*, such as age, sex, race and site, only remove confounding.
#
# First by hand, then by the library.

# %%
net = data.earnings - cost * data.weeks
unit_dose = (data.weeks - data.weeks.min()) / (data.weeks.max() - data.weeks.min())

sample = jtpa.sample(data, cost)
np.testing.assert_allclose(sample.y, net)
np.testing.assert_allclose(sample.t, unit_dose)

axes = [sample.scales.treatment, *sample.scales.covariates]
pd.DataFrame({axis.name: {"maps to 0": axis.low, "maps to 1": axis.high} for axis in axes}).round(1)

# %%
say(f"""Mean earnings net of cost are {sample.y.mean():,.0f} dollars, at a mean of
    {data.weeks.mean():.2f} weeks. This is the status quo, which a rule should beat. Duration was
    not randomised, so everything that follows assumes *unconfoundedness*: among people alike in
    these {len(jtpa.COVARIATES + jtpa.CONTROLS)} columns, how long they trained is unrelated to what
    they would have earned at any given dose.""")

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Is the dose related to the rule's covariates? Compare mean weeks across levels of
# education.
#
# <details><summary>Solution</summary>
#
# ```python
# schooling = pd.cut(data.edu, [0, 11, 12, 18], labels=["under 12", "12", "over 12"])
# print(data.groupby(schooling, observed=True).weeks.agg(["mean", "sem", "size"]).round(2))
# ```
#
# If the groups differ, a raw comparison of earnings across doses also compares schooling.
#
# </details>
#
# **2.** Take the rule "ten weeks for everybody". How many people lie within four hours of it, and
# how many within three weeks?
#
# <details><summary>Solution</summary>
#
# ```python
# for window in (0.1, 3):
#     print(window, "weeks:", ((data.weeks - 10).abs() <= window).sum(), "people")
# ```
#
# A narrow window compares like with like but holds few people. A wide one holds many, at doses that
# are not the rule's. The bandwidth $h$ makes this trade.
#
# </details>
#
# Next: [the nuisance functions](02_nuisance_fitting.ipynb).
