# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. The figures and the scorecard
#
# **Paper:** Section 6, Figures 1 to 4.
#
# **Goals.** Afterwards you can
#
# - read the paper's four figures, and say how they change with the computation behind them;
# - say which of the paper's numbers and claims are reproduced, which are not, and which the data do
#   not determine;
# - check whether an estimate could have come out differently, before you count it as evidence.
#
# **Prerequisites.** Notebooks [3](03_bias_bound.ipynb), [5](05_penalties.ipynb) and
# [6](06_published_computation.ipynb).
#
# **The paper's own figures are not shown here.** Every figure below is ours. To compare them with
# the originals, open Section 6 of
# [Ai, Fang and Xie (2026)](../docs/references.md#ai-fang-and-xie-2026) beside this page. Figure 1
# describes the data, and Figures 2 to 4 show learned rules, which we redraw by two computations.
#
# - The **published computation** is our version of the program in the authors' public code.
#   Notebook 6 shows that its rule is in effect a regression of the observed dose on the covariates.
# - The **stated method** is the estimator that the paper defines in its Sections 3 and 4, which
#   notebooks 2 to 5 build step by step.
#
# After the figures comes a *scorecard*, which checks each number and claim in Section 6.

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training, in the stated method
folds = 2
kernel = "flat-top"
max_k = 9
draws = 100  # Rademacher draws a fold
holdout = 0.2
gamma = 0.1  # the bias bound is multiplied by 1 + gamma
effort = 1.0  # how hard the solver searches
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run
from cpl_lib.replication import Exhibit, figures, jtpa, published_pair, scorecard, smoothness
from cpl_lib.support.streams import stream

run = Run(quick, n_jobs)

# %% [markdown]
# ## Running the two computations
#
# Both computations fit a rule for each pair of a bandwidth $h$ and a complexity $k$, the number of
# segments in each of the rule's piecewise-linear functions. Each pair gets a *penalised welfare*
# $\hat Q_{h,k}$: its estimated welfare, minus penalties for overfitting and for the kernel's bias.
# The computations take the best bandwidth for each $k$, and then the best $k$:
#
# $$
# \begin{aligned}
# \hat h_k &= \arg\max_h \hat Q_{h,k}, \\
# \hat k &= \arg\max_k \hat Q_{\hat h_k, k}.
# \end{aligned}
# $$
#
# The paper does this twice, with two penalties for overfitting. The *Rademacher* rule is fitted on
# everybody. The *holdout* rule is fitted on 80% of the people, and tested on the other 20%.

# %%
raw = run.jtpa()
data = jtpa.cut(raw)  # the estimation sample
wider = jtpa.cut(raw, jtpa.FIGURE_1_CUTS)  # Figure 1 keeps longer courses

# %% [markdown]
# An `Exhibit` holds what a figure needs from one computation under one penalty: the table of
# $\hat Q_{h,k}$, and the rule at each $(\hat h_k, k)$. First we run the published computation, as
# in notebook 6.

# %%
ks = run.ks(max_k)
draws = run.draws(draws)
published_rademacher, published_holdout = published_pair(data, ks, draws, holdout, seed)

# %% [markdown]
# Then we run the stated method. If you have run notebook 5, these fits are read from its cache. The
# paper leaves some choices open, and [the replication report](../docs/replication.md) lists ours.
# The one that matters most is that we measure $h$ as a share of the dose's range, whereas the
# authors' code measures it in weeks. The figures and tables below convert $h$ to weeks.

# %%
settings = dict(
    cost=cost,
    folds=folds,
    kernel=kernel,
    complexities=ks,
    draws=draws,
    holdout=holdout,
    gamma=gamma,
    effort=effort,
    workers=run.workers,
)
rademacher_fit = jtpa.fit(data, "rademacher", seed=seed, **settings)
holdout_fit = jtpa.fit(data, "holdout", seed=seed, **settings)
stated_rademacher = Exhibit.stated(rademacher_fit)
stated_holdout = Exhibit.stated(holdout_fit)

# %% [markdown]
# ## Figure 1: how long people trained
#
# This figure does not depend on either computation. The line is the density estimate of
# [Cattaneo, Jansson and Ma (2020)](../docs/references.md#cattaneo-jansson-and-ma-2020), which the
# paper also uses.

# %%
run.show(
    figures.durations(wider.weeks, seed),
    "figure_1",
    alt="A histogram of weeks of training. Short courses are commonest, with a long right tail.",
)

# %% [markdown]
# **What to see.** Durations spread over the whole range, and become rarer as they grow. This is why
# the paper treats training time as a continuous dose.
#
# ## Figures 2 to 4 by the published computation
#
# Figure 2 shows the Rademacher rule at each $k$. Each cube is one rule, and its three axes are the
# rule's three covariates. A point in the cube is a kind of person, and its colour is the dose that
# the rule gives them: lighter means longer training. The rules are the exact optima of the
# published program, drawn over the ranges on which they were fitted.

# %%
run.show(
    figures.cubes(published_rademacher),
    "figure_2",
    alt="Nine cubes, one for each k. They are light, with a darker side at high education.",
)

# %% [markdown]
# **What to see.** Most of each cube has one colour, which is about 11 weeks. From $k = 2$ on, the
# colour darkens at high education, and the drop is deepest at $k = 4$. The other two covariates
# change the dose very little. The mean dose is the same at every $k$, because a least-squares fit
# has the mean of the variable that it fits.
#
# Figure 3 is the same for the holdout rule.

# %%
run.show(
    figures.cubes(published_holdout),
    "figure_3",
    alt="Nine cubes for the holdout rule. They look like those for the Rademacher rule.",
)

# %% [markdown]
# **What to see.** The cubes look like those of Figure 2, because they show the same regression on
# 80% of the same people.
#
# Figure 4 shows one rule for each penalty. The published computation's choice of $k$ depends on the
# random seed, as we show below. So we draw the paper's own choices, $k = 4$ for the Rademacher rule
# (top row) and $k = 5$ for the holdout rule (bottom row). Each panel is a slice through the cube,
# with one covariate held at its median.

# %%
run.show(
    figures.slices(published_rademacher, published_holdout, data),
    "figure_4",
    alt="Six slices of the two published rules. The dose falls only at high education.",
)

# %% [markdown]
# **What to see.** The left column holds education fixed, and its colour hardly changes. In the
# other two columns, education is on the horizontal axis. The colour changes sharply from left to
# right, and only slightly from bottom to top. So the dose depends on education, and hardly on the
# other covariate.
#
# The authors' notebook draws the same rules with education running from 0 to 18 years, and not from
# 7. That moves the drop along the axis, and also deepens it, as
# [notebook 6](06_published_computation.ipynb) explains. The next figure does the same, so it is the
# version to compare with the Figure 4 that is saved in their notebook.

# %%
run.show(
    figures.slices(published_rademacher, published_holdout, data, as_plotted=True),
    "figure_4_as_plotted",
    alt="The same six slices, with education from 0 to 18 years and a deeper drop.",
)

# %% [markdown]
# ## Figures 2 to 4 by the stated method
#
# These figures have the same layout, but a wider colour scale. A cube of one colour is a rule that
# gives everybody the same dose. When the chosen rule is such a constant, we add a panel at the top,
# which plots the estimated welfare of giving everybody each dose. Its pointwise 95% band does not
# allow for the kernel's bias.

# %%
run.show(
    figures.cubes(stated_rademacher),
    "figure_2_stated",
    alt="Estimated welfare falls with the dose. All nine cubes are dark, at one week.",
)

# %% [markdown]
# **What to see.** Estimated welfare is highest at one week, which is the smallest dose in the
# sample. The Rademacher rule gives that dose to everybody, at every $k$.

# %%
run.show(
    figures.cubes(stated_holdout),
    "figure_3_stated",
    alt="Estimated welfare is highest at one week. The cubes are dark, except at low education.",
)

# %% [markdown]
# **What to see.** The holdout penalty chooses a smaller bandwidth, so its welfare curve is less
# smooth. The curve still peaks at one week. Some of the more complex rules give longer training to
# people with the least education, but the chosen rule has $k = 1$ and is constant. So every slice
# in Figure 4 has a single colour.

# %%
run.show(
    figures.slices(stated_rademacher, stated_holdout, data),
    "figure_4_stated",
    alt="Both welfare curves peak at one week. All six slices show one week throughout.",
)

# %% [markdown]
# The table summarises the rules of Figure 4, two from each computation. Its last three columns are
# the weeks that a rule assigns to the people on whom it was fitted.

# %%
drawn = {
    "published, Rademacher": published_rademacher,
    "published, holdout": published_holdout,
    "stated, Rademacher": stated_rademacher,
    "stated, holdout": stated_holdout,
}
summaries = {}
for name, exhibit in drawn.items():
    weeks = exhibit.weeks()
    summaries[name] = {
        "k": exhibit.shown_k,
        "people": len(weeks),
        "least": weeks.min(),
        "mean": weeks.mean(),
        "most": weeks.max(),
    }
assigned_weeks = pd.DataFrame.from_dict(summaries, orient="index")
assigned_weeks.round(1)

# %% [markdown]
# On the same data, the two computations differ by about ten weeks for the average person.
#
# Do not read the stated method's answer as saying that one week is better than two or three. Its
# bandwidths are several weeks wide, so the estimated welfare of one week draws on people who
# trained for much longer. The answer means that estimated earnings net of cost tend to fall as the
# dose grows. [Notebook 7b](07b_robustness.ipynb) asks how robust that is.
#
# ## Which results depend on arbitrary choices?
#
# A result that changes with the random seed can neither confirm nor contradict the paper. So before
# we score the paper's choices of $h$ and $k$, we rerun both computations. The published computation
# gets six reruns, each with new random signs in the Rademacher penalty and a new holdout split. The
# reruns also extend the Rademacher grid down to $h = 0.09$. Run 0 is the one that we drew above.

# %%
rerun_numbers = range(1, 7) if run.gives_verdicts else []  # only in a full run on real data
published_reruns = []
for rerun in rerun_numbers:
    published_reruns.append(published_pair(data, ks, draws, holdout, seed, rerun))

published_runs = [(published_rademacher, published_holdout), *published_reruns]
chosen = []
for by_rademacher, by_holdout in published_runs:
    rademacher_h, rademacher_k = method.best_cell(by_rademacher.grid)
    _, holdout_k = method.best_cell(by_holdout.grid)
    chosen.append([rademacher_h, rademacher_k, holdout_k])
published_choices = pd.DataFrame(chosen, columns=["Rademacher h", "Rademacher k", "holdout k"])
published_choices.rename_axis("run")

# %% [markdown]
# The chosen $k$ ranges from 1 to 9 under the Rademacher penalty, and from 1 to 8 under holdout. The
# Rademacher $h$ is always the smallest on the grid, so it reflects where the grid starts.
#
# For the stated method, we repeat the holdout fit with four other seeds. We do not repeat its
# Rademacher fit here, because that one is slow. Notebook 7b reports other seeds for both.

# %%
stated_reruns = []
for rerun in rerun_numbers[:4]:
    refit = jtpa.fit(data, "holdout", seed=seed + rerun, **settings)
    stated_reruns.append((stated_rademacher, Exhibit.stated(refit)))

stated_runs = [(stated_rademacher, stated_holdout), *stated_reruns]
chosen = []
for _, by_holdout in stated_runs:
    chosen.append([by_holdout.shown_k, by_holdout.weeks().mean()])
stated_by_seed = pd.DataFrame(chosen, columns=["holdout k", "mean weeks"])
stated_by_seed.round(1).rename_axis("run")

# %% [markdown]
# Here too the choice depends on the seed. Four of the five runs choose $k = 1$ and one week. The
# other chooses $k = 6$ and a mean of 5.6 weeks, which is still about half of the paper's 11.
#
# ## Could these data show a higher order of smoothness?
#
# The bias bound of notebook 3 depends on the *order of smoothness* $r$ of the mean outcome as a
# function of the dose. A curve with a kink has $r = 1$, and a smoother curve has a larger $r$. The
# paper estimates $r = 1$, and so do both of our computations. That is evidence of a kink only if
# the estimator would have given a larger $r$ for a smooth curve.
#
# We test this on **synthetic** earnings. We keep each person's real dose $u_i$, scaled to $[0, 1]$,
# and replace their earnings by
#
# $$
# Y_i^{\text{sim}} = \bar Y + a \, s_Y \, g(u_i) + \varepsilon_i.
# $$
#
# Here $\bar Y$ and $s_Y$ are the mean and the standard deviation of real earnings. The curve $g$
# rises from 0 to 1 and returns to 0, so $a$ is the height in standard deviations of earnings. As in
# notebook 3, we try a tent, which has a kink, and a rounded bump, which has $r = 2$. The errors
# $\varepsilon_i$ are the real residuals in a random order. We get those residuals from a local
# linear regression of earnings on the dose, which also shows what height is realistic.

# %%
unit_dose = ((data.weeks - data.weeks.min()) / np.ptp(data.weeks)).to_numpy()
earnings = data.earnings.to_numpy()
mean_curve = method.fit_marginals(unit_dose, earnings).curve  # at the points method.MESH
residuals = earnings - np.interp(unit_dose, method.MESH, mean_curve)

real_height = np.ptp(mean_curve) / earnings.std()
print(f"height of the real curve: {real_height:.1f} standard deviations of earnings")

# %% [markdown]
# For each curve and each of three heights, we run 10 replications, and count those in which the
# estimate of $r$ exceeds 1. The function `smoothness.stated_order` is the stated method's estimator
# of $r$, as notebook 3 implements it.

# %%
curves = {
    "kinked curve (r = 1)": 1 - np.abs(2 * unit_dose - 1),
    "smooth curve (r = 2)": (4 * unit_dose * (1 - unit_dose)) ** 2,
}
heights = [1, 3, 10]

planted = pd.DataFrame(0, index=list(curves), columns=heights)
for replication in range(10):
    generator = stream(0, "planted curves", replication)  # a seeded NumPy random generator
    errors = generator.permutation(residuals)
    for name, curve in curves.items():
        for height in heights:
            simulated = earnings.mean() + height * earnings.std() * curve + errors
            order = smoothness.stated_order(data[["weeks", "edu"]].assign(earnings=simulated))
            planted.loc[name, height] += int(order > 1)

run.save(planted, "smoothness_planted.csv", index=True)
planted.add_prefix("a = ")

# %% [markdown]
# The estimator never mistakes the kinked curve for a smooth one. It usually recognises the smooth
# curve when that curve is 3 or 10 standard deviations high, but never when it is 1. (A count out of
# 10 has a Monte Carlo standard error of up to 1.6.) The real curve is less than one standard
# deviation high. At such a height the estimate is 1 for both curves, so $\hat r = 1$ is no evidence
# of a kink.
#
# ## The scorecard
#
# The scorecard has a row for each number and claim in Section 6, and for the output that is saved
# in the authors' notebook. This kind of check is called *computational reproduction*: it uses the
# same data and, as far as we can, the same computation. Each row gets one of four labels.
#
# - **Reproduced:** our value is within a tolerance of the paper's.
# - **Not reproduced:** our value is outside that tolerance.
# - **Not determined by the data:** the result depends on an arbitrary choice such as a seed, or the
#   check would have passed whatever the truth, or the data file lacks what the check needs.
# - **No verdict:** the row records a setting, or the paper gives no value that is comparable with
#   ours.
#
# For a claim made in words, we choose a measure and a threshold. The tolerances, the measures and
# the thresholds are all ours, and we set them after seeing the results. First, here is the number
# of rows with each label, in each part of the scorecard.

# %%
card = scorecard.build(
    data,
    wider,
    exhibits={"published": published_runs[0], "stated": stated_runs[0]},
    r_hat=rademacher_fit.choice.bias.r,
    settings=dict(cost=cost, draws=draws, holdout=holdout, gamma=gamma, max_k=max(ks)),
    verdicts=run.gives_verdicts,
    reruns={"published": published_reruns, "stated": stated_reruns},
)
run.save(card, "scorecard.csv")
pd.crosstab(card.verdict, card.computation).rename_axis(index=None, columns=None)

# %% [markdown]
# We now read the parts one at a time. The saved file, `results/scorecard.csv`, also has a note that
# explains each result that is not reproduced or not determined.
#
# ### The data


# %%
def part_of_card(computation):
    """The rows of one part of the scorecard, in the columns that a reader needs."""
    rows = card[card.computation == computation].set_index("claim")
    rows["tolerance"] = rows.tolerance.str.removesuffix(" of the paper's")
    rows["tolerance"] = rows.tolerance.str.removesuffix(" to the paper's")
    return rows[["paper", "ours", "tolerance", "verdict"]]


part_of_card("data")

# %% [markdown]
# The sample size and the shares by length of training are reproduced. The five sample means are
# not, and the paper may have taken them over other rows. [Notebook 1](01_data_preparation.ipynb)
# discusses the last three rows. As we read the columns' names, only 57% of the hours are academic
# and vocational training. The sample includes people from the experiment's control group. And the
# file has no earnings by period, so it cannot show when the 30 months of earnings begin.
#
# ### The published computation
#
# The paper makes six claims in words: four about the rules' shape, and then two about the
# bandwidth. These are our measures of them.
#
# - *Education matters most.* Move one covariate over its range, with the others at their medians,
#   and record how many weeks the dose changes. The measure is the change for education minus the
#   larger of the other two changes, for whichever rule has the smaller difference.
# - *Over 12 weeks is rare.* The percentage of people who are assigned over 12 weeks, for whichever
#   rule has more of them.
# - *Earnings and work barely matter.* The largest change that earlier earnings or weeks worked
#   produce, in either rule.
# - *The two rules are similar.* The mean absolute difference between their doses.
# - *$h$ has a minor effect on $Q$.* For each $k$, take the range of the Rademacher $Q$ over $h$, as
#   a percentage of its best value. The measure is the median over $k$.
# - *The best $h$ grows with $k$.* Among all pairs of values of $k$, the share in which the larger
#   $k$ has the larger $\hat h_k$, minus the share in which it has the smaller. We report the lower
#   of the two penalties' values. The published holdout run has only one bandwidth, so we leave it
#   out.

# %%
part_of_card("published")

# %% [markdown]
# - **Reproduced** are the two mean doses, the four claims about the rules' shape, and both ends of
#   the colour bar of the authors' saved Figure 4.
# - **Not reproduced** are the two claims about the bandwidth. We find that $Q$ roughly halves
#   across the grid of $h$, and that the best $h$ is the same at every $k$. The authors' saved
#   output agrees with us on both points, though it may not be the output that the paper describes.
#   The level of their saved $Q$ is also not reproduced. Ours comes near it only if we leave out the
#   bias term that their code subtracts (see notebook 6).
# - **Not determined** are the two choices of $k$ and the Rademacher choice of $h$, which changed in
#   the reruns. So is the order of smoothness. The authors' code has its own estimator of $r$. In
#   the same simulation, it too never recognises the smooth curve at a height of one standard
#   deviation.
#
# The holdout $h$ has no verdict, because the authors' notebook reads the results for only that one
# bandwidth.
#
# ### The stated method

# %%
part_of_card("stated")

# %% [markdown]
# No row here counts as reproduced. That is to be expected, because the stated method maximises
# estimated welfare, whereas the published rule fits the observed doses. Three of the measures of
# shape do meet our thresholds, but only because both rules are constant and have no shape. We count
# those as not determined, like the holdout $k$ and the order of smoothness. The bandwidths have no
# verdict, because our grid is in shares of the dose's range and the authors' is in weeks.
#
# ### The settings

# %%
part_of_card("settings")[["paper", "ours"]]

# %% [markdown]
# The first five rows show that we ran the stated method with the paper's settings; $\gamma$ is the
# share by which the method enlarges its bias bound before subtracting it. The next two rows are
# departures of the published computation from the text. The Rademacher script sets the cost of a
# week to 100 dollars. And the grid of bandwidths, as we infer it, is evenly spaced. The paper
# describes an exponential grid, in which all the steps in $\log h$ are equal. The ratio of the
# largest step to the smallest is then 1, as it is for the stated method.
#
# ## Our changes to the bias bound
#
# The stated method subtracts a bound on the kernel's bias, which is proportional to $V h^r$. The
# constant $V$ measures how much the mean outcome varies with the dose. Notebook 3 describes three
# changes of ours to that bound, and this section measures each of them on JTPA. The fits above
# leave out the boundary correction, and use the other two changes.
#
# ### The boundary correction
#
# The paper's bound can miss the bias near the ends of the dose's range, and one week is at an end.
# Our *boundary correction* enlarges $V$ to cover that bias. Would it change the rule? The table
# shows the chosen bandwidth and the mean dose, both in weeks, without the correction (the rows
# labelled `paper`) and with it.

# %%
versions = {
    "rademacher_paper": rademacher_fit,
    "rademacher_corrected": rademacher_fit.with_end_correction(),
    "holdout_paper": holdout_fit,
    "holdout_corrected": holdout_fit.with_end_correction(),
}
results = {}
for name, fit in versions.items():
    results[name] = {"bandwidth": fit.bandwidth, "weeks": fit.predict(data).mean()}
stated_choices = pd.DataFrame(results).T
run.save(stated_choices, "stated_choices.csv", index=True)
stated_choices.round(1)

# %% [markdown]
# A larger bias bound favours a smaller bandwidth, and the Rademacher penalty's choice falls from 15
# weeks to 10. The holdout choice stays at about 3 weeks. All four rules give everybody one week.
#
# ### The range of frequencies
#
# At $r = 1$, the estimate of $V$ is
#
# $$
# \hat V = \max_\xi \; \xi^2 \, |\hat\mu^{\text{FT}}(\xi)|,
# $$
#
# where $\hat\mu^{\text{FT}}(\xi)$ is the estimated Fourier transform of the mean outcome at the
# frequency $\xi$. At high frequencies that estimate is pure sampling error, which does not decay.
# So $\hat V$ grows with the square of the highest frequency that we include. The table compares
# three upper limits on $\xi$, each a function of the sample size $n$.
#
# 1. The paper prints $\log \xi \le \log^2 n$. For this limit we approximate $\hat V$ by $\xi^2$
#    times the transform's standard error, at the highest frequency.
# 2. The limit $\xi \le \log^2 n$ may be what was meant.
# 3. Our range runs from $1 / \text{sd}(T)$ to $n^{1/4} / \text{sd}(T)$, as in the software for
#    [Schennach (2020)](../docs/references.md#schennach-2020). We stop at the last frequency at
#    which the transform exceeds twice its standard error.

# %%
v_by_range = smoothness.readings(rademacher_fit.sample, seed)
run.save_values(v_by_range, "smoothness_readings.csv")
np.log10(v_by_range).round(1).to_frame("log10 of V (dollars)")

# %% [markdown]
# Read as printed, the range gives a $V$ of about $10^{57}$ dollars, and the bias bound would swamp
# every other term of $Q$. The other two ranges give about $10^6$ and $10^5$. So the printed limit
# may be a misprint.
#
# ### Subtracting the line through the curve's ends
#
# The Fourier transform treats the mean outcome as zero outside the range of doses. That creates a
# jump at each end, whose size depends on the level of the outcome. Adding a constant to everybody's
# earnings would then change $\hat V$. To prevent this, we subtract the straight line through the
# curve's two ends before we transform it.

# %%
detrending_ratio = smoothness.detrending_ratio(rademacher_fit.sample, seed)
run.save_values({"ratio": detrending_ratio}, "smoothness_detrending.csv")
print(f"V of the curve itself / V after subtracting the line: {detrending_ratio:.1f}")

# %% [markdown]
# On JTPA, subtracting the line makes $\hat V$, and so the bias bound, about seven times smaller.
#
# ## What to remember
#
# - The published computation reproduces the paper's average doses and the shape of its rules. The
#   stated method, on the same data, gives everybody one week.
# - The published choice of $k$ changes with the seed, and that of $h$ with the grid. The estimate
#   of smoothness would have been 1 even for a smooth curve. These data determine none of them.
# - Reproducing a number does not support its interpretation. The next notebook asks what the data
#   say about how long training should last.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Clemens (2017)](../docs/references.md#clemens-2017) separates a replication, which should give
#   the same answer, from a robustness test, which need not. This notebook's published computation
#   is the first kind, and the next notebook is the second.
# - [Christensen and Miguel (2018)](../docs/references.md#christensen-and-miguel-2018) survey
#   transparency and reproducibility in economics, and the practices that improve them.
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) choose
#   $k$ among monotone rules for a binary treatment, also on JTPA data. Compare their figures with
#   these.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** The paper chooses $k = 4$ under the Rademacher penalty and $k = 5$ under
# holdout. Suppose that $Q$ differs over $k = 1, \dots, 9$ only by independent and identically
# distributed noise, under each penalty. What is the probability that a replicator with another seed
# gets the paper's $k$ under both penalties? What is the probability that they get it under neither?
# What should you conclude from a mismatch?
#
# <details><summary>Solution</summary>
#
# Each $k$ is chosen with probability $1/9$, so the answers are $1/81$ and $64/81$, or 79%. A
# mismatch is what we should expect even if both parties ran the same code correctly, so it is no
# evidence of an error.
#
# ```python
# rng = np.random.default_rng(seed)
# noise = rng.normal(size=(100_000, 2, 9))  # replications, penalties, values of k
# picks = 1 + noise.argmax(axis=2)
# neither = (picks != [4, 5]).all(axis=1).mean()
# print(f"neither k matches in {neither:.0%} of 100,000 simulated replications")
# assert abs(neither - 64 / 81) < 0.01
# ```
#
# </details>
#
# **2. Break an assumption.** The paper interprets its rules' shape as showing who needs longer
# training. That assumes that the shape comes from earnings. Shuffle the column `earnings` of
# `data`, and compare the four measures of shape before and after. For a DataFrame `table`,
# `published_pair(table, range(4, 6), 2, holdout, seed)` quickly fits the two published rules at the
# paper's $k$. Pass both to `scorecard.shape_rows`, which yields one row for each claim, with its
# name in `.id`, its measure in `.ours`, and whether it meets our threshold in `.holds`.
#
# <details><summary>Solution</summary>
#
# ```python
# rng = np.random.default_rng(seed)
# placebo = data.assign(earnings=rng.permutation(data.earnings))
# real_rows = scorecard.shape_rows(*published_pair(data, range(4, 6), 2, holdout, seed))
# placebo_rows = scorecard.shape_rows(*published_pair(placebo, range(4, 6), 2, holdout, seed))
# for real, shuffled in zip(real_rows, placebo_rows):
#     print(f"{real.id}: {real.ours:.2f} real, {shuffled.ours:.2f} shuffled")
#     assert real.holds and shuffled.holds
#     assert abs(real.ours - shuffled.ours) < 0.1
# ```
#
# The measures barely move, and all four claims still hold. So the shape is reproduced, but it is
# the shape of the observed doses, and says nothing of who gains from training.
#
# </details>
#
# **3. Do our thresholds matter?** We count "education matters most" as reproduced if its measure
# exceeds 0.5 weeks. The table `card` gives that measure for each computation, as text in its column
# `ours`, in the rows whose `id` is `education_primary` and `education_primary_stated`. Over what
# range of thresholds would both verdicts stay as they are?
#
# <details><summary>Solution</summary>
#
# ```python
# measures = card.set_index("id").ours
# published_measure = float(measures["education_primary"])
# stated_measure = float(measures["education_primary_stated"])
# print(f"both verdicts stand from {stated_measure:.1f} to {published_measure:.1f} weeks")
# assert stated_measure < 0.05
# assert published_measure > 1
# ```
#
# The claim holds for the published computation at any threshold below its measure, and fails for
# the stated method at any threshold above its measure. That range is wide, and 0.5 is well inside
# it, so our choice does not matter here.
#
# </details>
#
# Next: [how robust is the finding?](07b_robustness.ipynb)
