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
# **Paper:** Section 6, and Figure 1.
#
# **Goals.** Afterwards you can
#
# - say which rows make up the paper's sample, and how its descriptives compare with ours;
# - say what its dose and its outcome measure, and how lock-in can make short courses look good;
# - say why training time has to be treated as a continuous dose;
# - turn a table into the unit-free sample that the method works on.
#
# **Prerequisites.** [The tour](00_tour.ipynb), for the words *rule*, *welfare* and *bandwidth*.
#
# The National Job Training Partnership Act (JTPA) Study followed people who applied for job
# training in the United States. The *offer* of training was randomised. How long a person then
# trained was not. For each trainee we see earnings over 30 months, weeks of training $T$, and
# characteristics at enrolment $X$. Training costs money, so the potential outcome $Y(t)$ is
# earnings net of that cost, and the aim is the rule $\pi$ with the highest welfare:
#
# $$
# W(\pi) = \mathbb{E}[Y(\pi(X))], \qquad Y(t) = \text{earnings}(t) - \text{cost} \times t.
# $$
#
# Notebooks 2 to 5 teach each step on the running example, where the truth is known, and then apply
# it to these data, where it is not.

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

from cpl_lib.app import Run, say
from cpl_lib.replication import figures, jtpa, meaning, scorecard

run = Run(quick)

# %%
raw = run.jtpa()

# %% [markdown]
# ## The sample
#
# The paper gives its sample size but not its cuts. A week of training is 40 hours. The three cuts
# below come from the authors' public code. They limit earnings in the year before (`prevearn`),
# earnings afterwards, and hours of training. Each row of the table applies one more.

# %%
remaining = {"the whole file": len(raw)}
for at, cut in enumerate(jtpa.CUTS, start=1):
    remaining[cut] = len(jtpa.cut(raw, jtpa.CUTS[:at]))
pd.Series(remaining, name="rows").to_frame()

# %% [markdown]
# Figure 1, and the shares quoted beside it, keep longer spells than the estimation does. So there
# are two samples. Here is each descriptive figure of Section 6 beside ours. The shares are on
# Figure 1's rows, and the means on the estimation sample.

# %%
data, wider = jtpa.cut(raw), jtpa.cut(raw, jtpa.FIGURE_1_CUTS)
rows = list(scorecard.sample_rows(data, wider))
table = scorecard.tabulate({"data": rows}, verdicts=run.gives_verdicts)
table.set_index("claim")[["paper", "ours", "tolerance", "verdict"]]

# %% [markdown]
# Where the means differ, the paper's may have been taken on another set of rows. No later step uses
# them.
#
# ## What the dose is
#
# The paper defines the dose as time in academic and vocational training. Its code uses the column
# `hour_train`, which is exactly the sum of six others. The file has no labels for them, so the
# services below are our reading of their names.

# %% tags=["slide: JTPA: what is a week of training?"]
hours, found = meaning.hours_by_service(data), meaning.counts(data)
hours

# %% [markdown] tags=["slide"]
# > **Question.** A rule says "eleven weeks". Eleven weeks of what?

# %%
say(f"""The services outside the paper's definition are **{found["other_hours"]:.0f}% of the
    hours**, and all the hours of {found["no_classroom"]:,} of the {len(data):,} people. So a week
    of the dose is a week in a classroom for one person, and a week with an employer for another.
    Only {found["a_week_of_classroom"]:,} have a week or more of the dose as defined.""")

# %% [markdown]
# ## Who is in the sample
#
# The column `D` is the experiment's random offer. The paper's covariates leave it out.

# %%
groups = data.groupby(data[jtpa.OFFER].map({0: "control group", 1: "offered training"}))
offer = groups.agg(people=("weeks", "size"), weeks=("weeks", "mean"), earnings=("earnings", "mean"))
offer.round({"weeks": 1, "earnings": 0}).rename_axis(None)

# %% [markdown]
# People in the control group were not offered JTPA's services, so their hours were presumably found
# elsewhere, and need not be the same treatment. The gap in mean earnings is not the experiment's
# effect, because the file keeps only those who trained.
#
# ## What the outcome is: lock-in
#
# The paper describes the outcome as earnings in the 30 months after the programme. The study counts
# its 30 months from random assignment ([the report](../docs/replication.md) has the sources).
# If this column does too, it includes the weeks in training, when people have less time to work.
# That is *lock-in*. It would make longer courses look worse even if they did nothing to anyone's
# later earnings.
#
# The file has no earnings by period, so we cannot measure lock-in, but we can bound it. Thirty
# months are 130 weeks. At one extreme, people earn as much in training as out of it, and $Y$ needs
# no correction. At the other they earn nothing in their $T$ weeks, and 130 weeks out of training
# would have paid
#
# $$
# Y^{\text{out}} = Y \times \frac{130}{130 - T}.
# $$
#
# Regress each on weeks and all the covariates. Here is the coefficient on weeks, in dollars, with
# its robust standard error. The other rows change who is in the sample, or what the dose is.

# %% tags=["slide: The dollars that go with one more week"]
out_of_training = data.assign(earnings=data.earnings * 130 / (130 - data.weeks))
slopes = meaning.slopes(data)
first = slopes.iloc[0]
np.testing.assert_allclose(meaning.slope(out_of_training)[0], first["lock-in removed"])
slopes.round().astype(int)

# %% [markdown] tags=["slide"]
# > **Question.** The 30 months may include the course. What data would tell these columns apart?

# %%
say(f"""**What to see.** One more week goes with {first["as recorded"]:+,.0f} dollars, where mean
    earnings are {found["weekly_earnings"]:,.0f} a week. With the most lock-in removed, it goes with
    {first["lock-in removed"]:+,.0f} (standard error {first["its se"]:,.0f}). The data cannot say
    where between the two the truth lies. For the dose as defined, the two are
    {slopes["as recorded"].iloc[-1]:+,.0f} and {slopes["lock-in removed"].iloc[-1]:+,.0f}.""")

# %% [markdown]
# The bound takes 40 hours of training to displace at most one of a person's average weeks. Forgone
# earnings are a real cost of training. But they are paid once, and any return to training may go on
# after month 30, where these data end.
#
# ## Training time is continuous
#
# With a treatment that takes a few values, we would compare the people who got each one. Look at
# how many values this one takes. The line is a smooth estimate of their density, and the band
# around it is its margin of error.

# %% tags=["slide: Training time is continuous"]
run.show(
    figures.durations(wider.weeks, seed),
    alt="A histogram of weeks of training. Short spells are commonest, with a long right tail.",
)

# %% [markdown] tags=["slide"]
# > **Question.** People chose when to stop. Who leaves after two weeks?

# %%
commonest = wider.weeks.value_counts(normalize=True).iloc[0]
say(f"""**What to see.** There are {wider.weeks.nunique():,} different durations, and the commonest
    covers {commonest:.1%} of these {len(wider):,} people. Hardly anyone got exactly the dose that a
    rule would give them, so we must borrow from people who got a dose *near* it. Half trained for
    under {wider.weeks.median():.1f} weeks, so long doses have the least overlap.""")

# %% [markdown]
# ## From a table to a sample
#
# Three things happen before any estimation.
#
# 1. The cost is netted off the outcome.
# 2. The dose is mapped to $[0, 1]$ by its range, which we call the *unit scale*. The paper's theory
#    asks for a bandwidth $h$ in $(0, 1)$, and we read that as a share of the range. The authors'
#    code has $h$ in weeks. [Notebook 7b](07b_robustness.ipynb) shows how much this choice matters.
# 3. The columns get roles. The rule may use three *covariates*: education, earlier earnings and
#    weeks worked, each mapped to $[0, 1]$. The *controls*, such as age, sex, race and site, only
#    remove confounding. $X$ stands for both together.
#
# $$
# T_i^{\text{unit}} = \frac{T_i - \min T}{\max T - \min T}.
# $$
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

# %% [markdown]
# Later notebooks use four arrays of such a sample: `y`, the net outcome; `t`, the dose on the unit
# scale; `x`, the rule's covariates on the unit scale; and `z`, covariates and controls together,
# each with mean 0 and standard deviation 1.

# %%
say(f"""Mean earnings net of cost are {sample.y.mean():,.0f} dollars, at a mean of
    {data.weeks.mean():.2f} weeks. This is the *status quo*, which a rule should beat. Duration was
    not randomised, so everything that follows assumes unconfoundedness: among people alike in
    these {len(jtpa.COVARIATES + jtpa.CONTROLS)} columns, how long they trained is unrelated to
    their potential outcomes. Economists also call this *selection on observables*.""")

# %%
run.save_values(found, "sample_counts.csv")
run.save_values(meaning.cuts(raw), "sample_cuts.csv")
run.save(hours, "hours_by_service.csv", index=True)
run.save(slopes, "slopes.csv", index=True)

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - Ask what a column measures. This dose mixes six services, and lock-in may be in the outcome.
# - The outcome is net of cost, and the dose lives on the unit scale.
# - The rule uses a few covariates. The controls are there to make unconfoundedness believable.
# - People chose when to stop training, so unconfoundedness is an assumption and not a design.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Bloom and others (1997)](../docs/references.md#bloom-and-others-1997) report the experiment: its design, its
#   services, and its 30-month earnings.
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) ask of the same study *who* should be
#   offered training. The offer was randomised, so their propensity score is known.
# - [Card, Kluve and Weber (2018)](../docs/references.md#card-kluve-and-weber-2018) pool over 200 evaluations of labour market
#   programmes. Mean effects are near zero at first and grow after two or three years, so it matters
#   when earnings are counted.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** A dose runs over a range of $w$ weeks, and has the density $f$ in weeks.
# What are its density and a bandwidth of $b$ weeks on the unit scale? Show that the IPW weight
# $K((T - t)/h) / (h f)$ is the same on both scales.
#
# <details><summary>Solution</summary>
#
# The density becomes $w f$, and the bandwidth $b / w$. Their product is unchanged, and so is the
# argument of $K$. Only the number that we call $h$ depends on the units:
#
# ```python
# width = sample.scales.treatment.width
# print(f"0.1 weeks is {0.1 / width:.4f} of the range; 0.1 of the range is {0.1 * width:.1f} weeks")
# in_weeks = np.mean(np.abs(data.weeks - data.weeks.median()) < 3.01) / (2 * 3.01)
# on_unit = np.mean(np.abs(sample.t - np.median(sample.t)) < 3.01 / width) / (2 * 3.01 / width)
# assert np.isclose(on_unit, width * in_weeks)  # the density near the median dose
# ```
#
# </details>
#
# **2. Break an assumption.** Invent earnings on which training has *no* effect, but let some people
# find a well-paid job early and leave the course because of it. What does a regression of earnings
# on weeks say? Could controls measured at enrolment repair it?
#
# <details><summary>Solution</summary>
#
# ```python
# rng = np.random.default_rng(seed)
# found_job = rng.random(len(data)) < 0.25
# weeks = np.where(found_job, 0.3, 1) * data.weeks
# earnings = 12_000 + 10_000 * found_job + rng.normal(0, 5000, len(data))
# slope = np.polyfit(weeks, earnings, 1)[0]
# print(f"{slope:.0f} dollars a week, where the truth is 0")
# assert slope < -100
# ```
#
# Training looks harmful. Finding the job happens after enrolment, and here is pure luck, so no
# control captures it. Keep this story in mind when a rule recommends the shortest course.
#
# </details>
#
# **3. How wide is a window?** Take the rule "ten weeks for everybody". How many people lie within
# four hours of it, and how many within three weeks? Roughly what standard error would the mean
# earnings of each group have?
#
# <details><summary>Solution</summary>
#
# ```python
# errors = {}
# for window in (0.1, 3):
#     count = ((data.weeks - 10).abs() <= window).sum()
#     errors[window] = sample.y.std() / np.sqrt(count)
#     print(f"{window} weeks: {count} people, about {errors[window]:,.0f} dollars")
# assert errors[0.1] > max(3 * errors[3], 2000)
# ```
#
# In the narrow window the error is over 2,000 dollars, which is what ten weeks of training cost. It
# could not detect an effect that just repaid them.
#
# </details>
#
# Next: [the score](02_nuisance_fitting.ipynb).
