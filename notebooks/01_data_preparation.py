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
# - say which rows make up the paper's sample, and how its summary statistics compare with ours;
# - say what its dose and its outcome measure, and why the outcome may favour short courses;
# - say why training time has to be treated as a continuous dose;
# - turn a table into the rescaled sample that the method works on.
#
# **Prerequisites.** [The tour](00_tour.ipynb), for the words *rule*, *dose*, *welfare* and
# *bandwidth*.
#
# Notebooks 2 to 5 teach each step of the method on the tour's simulated example, where the truth is
# known. They then apply it to the data of this notebook, where it is not.

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

from cpl_lib.app import Run
from cpl_lib.replication import figures, jtpa, meaning, scorecard

run = Run(quick)

# %% [markdown] tags=["slide: Real data: the JTPA study"]
# ## The study
#
# The National Job Training Partnership Act (JTPA) Study followed people who applied for job
# training in the United States. The *offer* of training was randomised. How long a person then
# trained was not.
#
# For each trainee we see earnings over 30 months, weeks of training $T$, and characteristics at
# enrolment $X$. A week is 40 hours, and the paper puts its cost at 200 dollars. The potential
# outcome of $t$ weeks is earnings net of that cost:
#
# $$
# Y(t) = \text{earnings}(t) - \text{cost} \times t.
# $$
#
# The aim is the rule $\pi$ with the highest welfare, $W(\pi) = \mathbb{E}[Y(\pi(X))]$.

# %%
raw = run.jtpa()

# %% [markdown]
# ## The sample
#
# The paper keeps the people who have at least 40 hours of training and no missing characteristics.
# Everybody in the authors' data file meets both conditions. Their public code makes three further
# cuts, which limit earnings in the year before (`prevearn`), earnings afterwards (`earnings`), and
# hours of training (`hour_train`). Each row of the table applies one more cut.

# %%
kept = raw
remaining = {"the whole file": len(kept)}
for cut in jtpa.CUTS:
    kept = kept.query(cut)
    remaining[cut] = len(kept)
pd.Series(remaining, name="people").to_frame()

# %% [markdown]
# The 2,740 people who remain are the paper's *estimation sample*. The cut on hours removes by far
# the most people, so look at the courses that it leaves out.

# %%
long_courses = meaning.cuts(raw)
run.save_values(long_courses, "sample_cuts.csv")
print(f"people in the file: {long_courses['in_file']:,}")
print(f"with 1,360 hours or more: {long_courses['too_long']:,}")
print(
    f"their weeks of training: {long_courses['from_weeks']:.0f} to {long_courses['to_weeks']:.0f}"
)

# %% [markdown]
# The cut excludes the 369 longest courses in the file, which last from 34 to 188 weeks. (Two of
# those people also fail a cut on earnings.) A rule learned from this sample says nothing about
# courses of that length.
#
# The paper's Figure 1, and the shares of people by length of training that it quotes there, use a
# *wider sample*, which is cut at 3,000 hours instead. The next table puts each summary statistic of
# Section 6 beside ours. The shares and the count of distinct values are for the wider sample, and
# the other rows are for the estimation sample. We count a share as reproduced if it is within 0.15
# percentage points of the paper's, and a mean if it agrees to the two decimals that the paper
# prints.

# %%
data = jtpa.cut(raw)  # also adds the column `weeks`
wider = jtpa.cut(raw, jtpa.FIGURE_1_CUTS)

claims = list(scorecard.sample_rows(data, wider))
statistics = scorecard.tabulate({"data": claims}, verdicts=run.gives_verdicts)
statistics.set_index("claim")[["paper", "ours", "verdict"]]

# %% [markdown]
# We reproduce the sample size and the three shares, but none of the five means. The paper's means
# may have been taken over other rows. No later step uses them.
#
# ## What the dose is
#
# The authors' code takes its dose from the column `hour_train`, which is exactly the sum of six
# other columns. The file has no labels for these, so we infer each one's meaning from its name.

# %% [markdown] tags=["slide: What is a week of training?"]
# The paper defines the dose as time in academic and vocational training. But the dose in its data
# adds up six services.

# %% tags=["slide"]
hours = meaning.hours_by_service(data)
run.save(hours, "hours_by_service.csv", index=True)
hours.set_index("service").rename_axis(None)

# %% [markdown] tags=["slide"]
# > **Question.** A rule says "eleven weeks". Eleven weeks of what?

# %% [markdown]
# Only the first two services fit the paper's definition. We call the time in those two the *dose as
# defined*. The next table shows how many people lack it. (Its last two rows are for later
# sections.)

# %%
counts = meaning.counts(data)
run.save_values(counts, "sample_counts.csv")
labels = {
    "people": "people in the sample",
    "other_hours": "% of hours in the other four services",
    "no_classroom": "people with none of the dose as defined",
    "a_week_of_classroom": "people with a week or more of it",
    "control_group": "people in the control group",
    "weekly_earnings": "mean earnings (dollars a week)",
}
pd.Series(counts, name="value").rename(labels).round().astype(int).to_frame()

# %% [markdown]
# The other four services make up **43% of the hours**, and all the hours of 1,166 of the 2,740
# people. So a week of the dose is a week in a classroom for one person, and a week with an employer
# for another. Only 1,550 people have a week or more of the dose as defined.
#
# ## Who is in the sample
#
# The column `D` records the experiment's random offer of training. The authors' code does not
# control for it. Here are mean weeks and mean earnings in each arm of the experiment.

# %%
arm = data["D"].map({0: "control group", 1: "offered training"})
by_offer = data.groupby(arm).agg(
    people=("weeks", "size"),
    weeks=("weeks", "mean"),
    earnings=("earnings", "mean"),
)
by_offer.round({"weeks": 1, "earnings": -2}).rename_axis(None)

# %% [markdown]
# The sample includes 520 people from the control group. They were not offered JTPA's services, so
# they presumably trained elsewhere, and their hours need not be the same treatment. They earn less
# than the others, but that gap is not the effect of the offer. The file keeps only the people who
# trained, and in each arm those people selected themselves.
#
# ## What the outcome is
#
# The paper describes the outcome as earnings in the 30 months after the programme. The study itself
# counts its 30 months from random assignment
# ([Bloom and others (1997)](../docs/references.md#bloom-and-others-1997)). If this file does too,
# the outcome includes the weeks in training. The file has no earnings by period, so we cannot
# check, but we can bound how much it would matter.

# %% [markdown] tags=["slide: Lock-in: less time to earn"]
# People have less time to work while they train. This is called *lock-in*. If the 30 months (130
# weeks) include the course, longer courses look worse even if they do not change later earnings.
#
# At one extreme, people earn as much in training as outside it, and earnings *as recorded* need no
# correction. At the other, they earn nothing during their $T$ weeks. Then 130 weeks outside
# training would have paid
#
# $$
# \text{earnings} \times \frac{130}{130 - T}.
# $$
#
# We call this second outcome earnings with *lock-in removed*.

# %% [markdown]
# We regress each of the two outcomes on weeks of training and on the 58 characteristics that the
# authors' code uses. The coefficient on weeks is in dollars of earnings, before the cost of
# training.

# %%
characteristics = data[jtpa.COVARIATES + jtpa.CONTROLS]
design = np.column_stack([data.weeks, np.ones(len(data)), characteristics])
outcomes = {
    "as recorded": data.earnings,
    "lock-in removed": data.earnings * 130 / (130 - data.weeks),
}

slope_by_hand = {}
for name, outcome in outcomes.items():
    coefficients = np.linalg.lstsq(design, outcome, rcond=None)[0]
    slope_by_hand[name] = coefficients[0]

slopes = meaning.slopes(data)
slope_check = pd.DataFrame({"by hand": slope_by_hand})
slope_check["library"] = slopes.loc["the paper's rows and dose"]
slope_check.round().astype(int)

# %% [markdown]
# The first row of the next table repeats those two coefficients. Each later row changes one thing:
# the controls, the people or the dose.

# %% [markdown] tags=["slide: Earnings and one more week of training"]
# Each coefficient is in dollars for one more week of training, given the characteristics at
# enrolment, and its robust standard error (s.e.) is to its right. The last row counts only academic
# and vocational training, among people with a week or more of it.

# %% tags=["slide"]
run.save(slopes, "slopes.csv", index=True)
slopes.round().astype(int).rename(columns={"se": "s.e.", "its se": "s.e."})

# %% [markdown] tags=["slide"]
# > **Question.** What further data would tell us which of the two outcomes to believe?

# %% [markdown]
# **What to see.** In the first row, one more week of training is associated with 128 dollars less
# in recorded earnings. That is about what people earn in an average week, and with lock-in removed
# the coefficient is within one standard error of zero. So lock-in could explain all of the negative
# association, or none of it, and these data cannot say how much. Controlling for the offer, or
# leaving out the control group, makes little difference. For the dose as defined, the coefficient
# is more negative, and lock-in could explain less than half of it.
#
# Our two extremes assume that a week of training costs a person at most their average weekly
# earnings. Note also that forgone earnings are a real cost of training. But they are paid once,
# whereas any return to training may continue after month 30, where these data end.
#
# ## Training time is continuous
#
# If the treatment took only a few values, we could compare the people who got each one. This is our
# version of the paper's Figure 1, on the wider sample. The line is the local polynomial density
# estimate of [Cattaneo, Jansson and Ma (2020)](../docs/references.md#cattaneo-jansson-and-ma-2020).
# Its 95% confidence band is *uniform*: it is built to cover the density at all durations at once.
# The band is bias-corrected, so it need not be centred on the line.

# %% tags=["slide: Training time is continuous"]
run.show(
    figures.durations(wider.weeks, seed),
    alt="A histogram of weeks of training. Short courses are commonest, with a long right tail.",
)

# %% [markdown] tags=["slide"]
# > **Question.** People chose when to stop. Who leaves after two weeks?

# %%
duration_shares = wider.weeks.value_counts(normalize=True)
print(f"distinct durations: {len(duration_shares):,}")
print(f"share of people at the commonest one: {duration_shares.max():.1%}")
print(f"median duration: {wider.weeks.median():.1f} weeks")

# %% [markdown]
# **What to see.** There are over a thousand distinct durations, and even the commonest covers only
# about 1% of the people. So hardly anyone got exactly the dose that a rule would give them, and we
# must use the people who got a dose *near* it. Half of the people trained for about ten weeks or
# less. The density falls as the duration grows, so long doses have the fewest people near them.
#
# ## From a table to a sample
#
# Three things happen before any estimation.
#
# 1. The cost of training is subtracted from earnings.
# 2. The columns get roles. The rule may use three *covariates*: education (`edu`), earlier earnings
#    (`prevearn`) and weeks worked in the year before (`weekswrk`). The other 55 characteristics,
#    such as age, sex, race and site, are *controls*, which serve only to remove confounding. $X$
#    stands for the covariates and the controls together.
# 3. The dose and each covariate are mapped to $[0, 1]$, which we call the *unit scale*:
#
# $$
# T_i^{\text{unit}} = \frac{T_i - \min T}{\max T - \min T}.
# $$
#
# The paper's theory asks for a bandwidth $h$ between 0 and 1, and we read that as a share of the
# dose's range. The authors' code measures $h$ in weeks instead.
# [Notebook 7b](07b_robustness.ipynb) shows how much this choice matters.
#
# Here are the outcome and the dose by hand, beside those of the library's `jtpa.sample`.

# %%
net_earnings = data.earnings - cost * data.weeks
unit_dose = (data.weeks - data.weeks.min()) / (data.weeks.max() - data.weeks.min())

sample = jtpa.sample(data, cost)

pd.DataFrame(
    {
        "by hand": [net_earnings.mean() / 1000, unit_dose.mean()],
        "library": [sample.y.mean() / 1000, sample.t.mean()],
    },
    index=["mean net earnings (thousands)", "mean dose on the unit scale"],
).round(2)

# %% [markdown]
# Mean net earnings are about 14,650 dollars, at a mean of about 11 weeks of training. This is the
# welfare of the *status quo*, the training that people actually took, and a useful rule should
# exceed it.
#
# The object `sample` stores each range, so that results can be reported in the original units.

# %%
ranges = {}
for axis in [sample.scales.treatment, *sample.scales.covariates]:
    ranges[axis.name] = {"maps to 0": axis.low, "maps to 1": axis.high}
pd.DataFrame(ranges).T.round(1)

# %% [markdown]
# Later notebooks use four arrays of such a sample:
#
# - `sample.y`, earnings net of cost;
# - `sample.t`, the dose on the unit scale;
# - `sample.x`, the rule's three covariates on the unit scale;
# - `sample.z`, the covariates and controls together, each with mean 0 and standard deviation 1.
#
# Duration was not randomised, so everything that follows assumes *unconfoundedness*: among people
# who are alike in the 58 characteristics, how long they trained is unrelated to their potential
# outcomes. Economists also call this *selection on observables*.

# %% [markdown] tags=["slide: What to remember about the data"]
# ## What to remember
#
# - Ask what each column measures. This dose adds up six services, and the outcome may include the
#   weeks in training.
# - The method works with earnings net of cost, and with the dose rescaled to $[0, 1]$.
# - The rule uses three characteristics: education, earlier earnings and weeks worked. The other 55
#   are controls, which make unconfoundedness more believable.
# - People chose when to stop training. So unconfoundedness is an assumption, which the experiment
#   does not guarantee.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Bloom and others (1997)](../docs/references.md#bloom-and-others-1997) report the experiment:
#   its design, its services, and its 30-month earnings.
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) use the same
#   study to ask *who* should be offered training. The offer was randomised, so their propensity
#   score is known.
# - [Card, Kluve and Weber (2018)](../docs/references.md#card-kluve-and-weber-2018) pool over 200
#   evaluations of labour market programmes. Mean effects are near zero at first and grow after two
#   or three years, so it matters when earnings are counted.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** To estimate the welfare of the dose $t$, inverse propensity weighting
# gives a person with the dose $T$ the weight $K((T - t)/h) / (h f)$. Here $K$ is a kernel, $h$ is
# the bandwidth, and $f$ is the density of the dose at $T$. Suppose that $T$, $t$, $h$ and $f$ are
# all measured in weeks, and that the dose's range is $L$ weeks long. What do $h$ and $f$ become on
# the unit scale? Show that the weight does not change. In JTPA, $L$ is
# `sample.scales.treatment.width`: convert $h = 0.1$ from each scale to the other.
#
# <details><summary>Solution</summary>
#
# The bandwidth becomes $h / L$, and the density becomes $L f$. Their product is unchanged, and so
# is the argument of $K$. Only the number that we call $h$ depends on the units. The code also
# checks the claim about the density, near the median dose.
#
# ```python
# width = sample.scales.treatment.width
# print(f"0.1 weeks is {0.1 / width:.4f} of the range")
# print(f"0.1 of the range is {0.1 * width:.1f} weeks")
#
# h_weeks = 3.01  # not 3, which would put some doses exactly on the interval's ends
# h_unit = h_weeks / width
# f_weeks = np.mean(np.abs(data.weeks - data.weeks.median()) < h_weeks) / (2 * h_weeks)
# f_unit = np.mean(np.abs(sample.t - np.median(sample.t)) < h_unit) / (2 * h_unit)
# assert np.isclose(f_unit, width * f_weeks)
# ```
#
# </details>
#
# **2. Break an assumption.** Simulate earnings on which training has *no* effect. Let each person
# in `data` find a well-paid job with probability 0.25, and then leave the course after 30% of their
# `weeks`. Earnings are 12,000 dollars, plus 10,000 for those who found the job, plus normal noise
# with a standard deviation of 5,000. What is the slope of a regression of earnings on the weeks
# completed? Could controls measured at enrolment repair it?
#
# <details><summary>Solution</summary>
#
# ```python
# rng = np.random.default_rng(seed)
# found_job = rng.random(len(data)) < 0.25
# completed = np.where(found_job, 0.3, 1) * data.weeks
# earnings = 12_000 + 10_000 * found_job + rng.normal(0, 5000, len(data))
# slope = np.polyfit(completed, earnings, 1)[0]
# print(f"simulated slope: {slope:.0f} dollars a week; true effect: 0")
# assert slope < -100
# ```
#
# Training looks harmful. Finding the job happens after enrolment, and here it is independent of
# every characteristic, so no control can capture it. Keep this story in mind when a rule recommends
# the shortest course.
#
# </details>
#
# **3. How many people does a bandwidth use?** Take the rule "ten weeks for everybody". How many
# people in `data` trained for within 0.1 weeks (four hours) of that dose, and how many for within
# three weeks? Approximate the standard error of each group's mean net earnings by
# `sample.y.std()` divided by the square root of its size. Compare it with the 2,000 dollars that
# ten weeks of training cost.
#
# <details><summary>Solution</summary>
#
# ```python
# errors = {}
# for bandwidth in (0.1, 3):
#     count = ((data.weeks - 10).abs() <= bandwidth).sum()
#     errors[bandwidth] = sample.y.std() / np.sqrt(count)
#     print(f"{bandwidth} weeks: {count} people, s.e. {round(errors[bandwidth], -1):,.0f}")
# assert errors[0.1] > 2000
# assert errors[0.1] > 3 * errors[3]
# ```
#
# With the small bandwidth, the standard error exceeds the cost of the training. So that estimate
# could not detect an effect that just repaid the cost.
#
# </details>
#
# Next: [the score](02_nuisance_fitting.ipynb).
