# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. The computation behind the paper's figures
#
# **Paper:** Section 6, and the authors' public code.
#
# **Goals.** Afterwards you can
#
# - say which program rebuilds the paper's figures and its average of about 11 weeks;
# - show how that program differs from the estimator of Sections 3 and 4;
# - test any learned rule for whether it depends on the outcome.
#
# **Prerequisites.** Notebooks [1](01_data_preparation.ipynb) and [5](05_penalties.ipynb).
#
# We call the estimator of notebooks 2 to 5 the **stated** method, and the program below the
# **published** computation. It is written here from a mathematical description of the public code,
# which [does not run as it stands](../docs/replication.md), and may not be exactly the code of the
# authors' final run.

# %% tags=["parameters"]
quick = False
seed = 0  # of the random signs and the shuffle; the program fixes its own folds
max_k = 9
draws = 100  # Rademacher draws a fold
holdout = 0.2

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run, say
from cpl_lib.method import plot_grid
from cpl_lib.replication import PilotBound, jtpa, published
from cpl_lib.replication.scorecard import SAVED_COLOUR_BAR
from cpl_lib.rules import plot_policy

run = Run(quick)

# %% [markdown] tags=["slide: The program behind the figures"]
# ## The program
#
# Doses and $h$ are now in weeks, so $h = 0.1$ is four hours, and $Y$ is earnings before cost.
# Beside the rule $\pi$, each person gets a free dose $p_i$ and a weight $w_i$, which stands in for
# a triangular kernel. With $f_i$ for their generalised propensity score, it maximises
#
# $$
# \begin{aligned}
# \frac{1}{n} \sum_i & \left[ \frac{w_i (Y_i - m(p_i, X_i))}{h f_i + 10^{-6}} + m(p_i, X_i)
# - \text{cost} \cdot p_i \right] \\
# & - 10^{-4} \sum_i (p_i - \pi(X_i))^2
# \end{aligned}
# $$
#
# subject to $0 \le w_i \le 1 - |p_i - T_i| / h$. The first line looks like the mean doubly robust
# score, and the second ties each free dose to the rule.

# %% [markdown] tags=["slide"]
# > **Question.** What does the constraint allow when $p_i$ is a week from $T_i$?

# %%
data = jtpa.cut(run.jtpa())
ks, draws = run.ks(max_k), run.draws(draws)
program = published.Program.of(data, published.RADEMACHER_COST)
say(f"""Here m is linear, and f is smoothed over {published.NEIGHBOURS} neighbours with a floor of
    {published.FLOOR}, which binds for {np.mean(program.density == published.FLOOR):.0%} of the
    {len(data):,} rows. The Rademacher run charges {published.RADEMACHER_COST} dollars a week, and
    the holdout run {published.HOLDOUT_COST}.""")

# %% [markdown]
# ## Its closed form
#
# A true kernel is zero when the dose is far from $T_i$. But $0 \le w_i \le 1 - |p_i - T_i| / h$ has
# no solution when $|p_i - T_i| > h$. So the constraint holds every $p_i$ within $h$ of the
# *observed* dose, and the program falls into two steps.
#
# **Step 1: the doses.** Someone who earned more than predicted keeps $p_i = T_i$ with $w_i = 1$.
# Anyone else gets $w_i = 0$, and $p_i$ moves to whichever end of the window has the higher
# predicted earnings, net of cost.

# %%
h, k = 0.1, 4
doses, terms = program.doses(h)
say(f"""{np.mean(doses == program.t):.0%} of people keep their observed dose, and nobody moves by
    more than {np.abs(doses - program.t).max():.2f} weeks.""")

# %% [markdown]
# **Step 2: the rule.** Only the last term of the objective contains $\pi$. So $\pi$ is the falling
# least-squares fit of $p$ on $X$, which is, to within $h$, a regression of observed duration on
# $X$.

# %% tags=["slide: The published rule is a regression of duration"]
exact = program.rule(doses, h, k)
run.show(plot_policy(exact), alt="The published rule: flat, with a drop at high education.")

# %% [markdown] tags=["slide"]
# > **Question.** How could you tell, without the algebra, whether this rule maximises earnings?

# %%
means = {"exact": exact.predict(data).mean(), "observed": data.weeks.mean()}
say(f"""**What to see.** The rule shows how long people *did* train, as far as a falling line can.
    Its mean is {means["exact"]:.2f} weeks, and the mean observed duration is
    {means["observed"]:.2f}. The authors' solver stops within 2% of the best value, which leaves a
    dose free in its window. We use the exact optimum throughout.""")

# %% [markdown]
# ## Is it their rule?
#
# A mean near the observed one says little about shape. The authors' saved Figure 4 allows a sharper
# check: its colour bar runs from the least dose that their rules give to the most.
#
# Their notebook draws education from 0 to 18 years, although the rule was fitted from 7. Each of
# their basis functions is as high as its axis is long, so the longer axis also multiplies
# education's part of the rule by 18/11. A small ridge term in their program centres that part on
# zero, over its knots. So the plot moves each end by 7/11 of its distance from that centre.

# %%
dose, education = program.scales.treatment, program.scales.covariates[0]
corners = np.array([[1.0, 1.0, 1.0], [0.0, 0.0, 0.0]])  # a falling rule's least and most
fitted_ends = dose.from_unit(exact.unit_doses(corners))
part = dose.width * exact.parameters["heights"][0]  # education's, at its knots
plotted_ends = fitted_ends + education.low / education.width * (part - part.mean())[[-1, 0]]
by_library = dose.from_unit(published.as_plotted(exact).unit_doses(corners))
np.testing.assert_allclose(plotted_ends.clip(dose.low, dose.high), by_library)

observed = published.as_plotted(program.drawn_rule(h, k))
bar = {
    "ours, on the fitted range": fitted_ends,
    "ours, as the authors plot it": plotted_ends,
    "the same, with the observed doses for p": dose.from_unit(observed.unit_doses(corners)),
    "the authors' saved colour bar": list(SAVED_COLOUR_BAR.values()),
}
bar = pd.DataFrame(bar, ["least weeks", "most weeks"]).T.round(3)
bar

# %% [markdown]
# No number was fitted to get this match. But we chose the exact optimum over the observed doses
# because of it. The drop at high education is deeper in the authors' plot than in the fitted rule.
#
# ## Two checks
#
# Empirical welfare maximisation must give another rule when the outcomes change. So shuffle them,
# which is a *placebo test*, and then negate them.

# %% tags=["slide: The rule barely moves with earnings"]
shuffled = np.random.default_rng(seed).permutation(data.earnings)
moves = {}
for name, earnings in {"shuffled": shuffled, "negated": -data.earnings}.items():
    altered = published.Program.of(data.assign(earnings=earnings), published.RADEMACHER_COST)
    change = np.abs(altered.solve(h, k)[0].predict(data) - exact.predict(data))
    moves[name] = {"mean change (weeks)": change.mean(), "largest change (weeks)": change.max()}
pd.DataFrame(moves).T.round(2)

# %% [markdown]
# The second check is of scale. Welfare is a mean of earnings, so it cannot exceed the largest of
# them.

# %%
say(f"""The objective is {program.solve(h, k)[1]:,.0f} dollars. The largest earnings in the sample
    are {data.earnings.max():,.0f}. The objective counts every positive residual, at a weight of
    1/(hf), and no negative one.""")

# %% [markdown]
# ## Smoothness and the bias term
#
# The public code does estimate $r$ and $V$, and does subtract $1.1$ times a bias bound. It fits the
# envelope of notebook 3 on a pilot sample of 2% of the rows, with the dose in hours, to
#
# $$
# \left| \frac{1}{n} \sum_i Y_i \, e^{\mathrm{i} \xi T_i} \right|
# $$
#
# at ten frequencies. It then integrates the bound for the kernel $\sin(v) / v$.

# %%
bias = PilotBound.of(data)
say(f"""That gives r = {bias.r} and V = {bias.V:,.0f}. The bound is {bias(0.1):,.0f} dollars at
    h = 0.1, and {bias(0.19):,.0f} at h = 0.19. It does not depend on k. Unlike notebook 3's bound,
    it does not grow with h: this kernel's area is 3.14 and not 1, so the slow waves count as
    distorted too.""")

# %% [markdown]
# ## The Rademacher run
#
# This run solves the same program on each fold with $2 \sigma_i Y_i$ in place of $Y_i$, so the sign
# multiplies the outcome and not the score. It uses $\tau = \sqrt{\log k / (n h)}$.
#
# Its grid, $h = 0.10, 0.11, \dots, 0.19$, is **our inference**. The public script steps by 0.1, but
# writes to another folder than the one that the authors' notebook reads. We chose the grid under
# which our values of $Q$, before the bias term, come near those saved in that notebook.

# %%
grid = method.penalise(published.rademacher_grid(program, ks, draws, seed, bias), "rademacher")
run.save(grid, "grid_rademacher_published.csv")
run.show(
    plot_grid(grid, ["welfare", "rademacher", "penalized_welfare"], "dollars", "weeks"),
    alt="The published objective, its penalty and its criterion all fall as h grows.",
)

# %%
chosen_h, chosen_k = method.best_cell(grid)
say(f"""**What to see.** The objective scales with 1/h and hardly depends on k, so the smallest h
    wins, and the differences along a row of Q are the noise of the draws. This seed picks
    h = {chosen_h} and k = {chosen_k}.""")

# %% [markdown]
# The authors' notebook has saved values of $Q$ at the two ends of the grid. Here is their mean over
# $k$ beside ours, with and without the bias term. Each is a mean of several cells with their own
# signs, so the yardstick is the standard error of a difference between two such means.

# %%
saved = published.against_saved(grid)
gaps = saved[["with", "without"]].rsub(saved.saved, axis=0).div(saved.se, axis=0)
saved.round().astype(int).join(gaps.round(1).add_prefix("errors apart, ")).rename_axis("h")

# %%
say(f"""With the term, which their code subtracts, the means are at least
    {gaps["with"].abs().min():.1f} standard errors apart. Without it they are at most
    {gaps["without"].abs().max():.1f} apart. **We cannot explain this.** The saved run may not have
    subtracted the term. Or its grid may not be ours, which we inferred from these same values.""")

# %% [markdown]
# ## The holdout run
#
# This run fits the rule on most of the rows. It scores the rule on the testing rows with a true
# triangular kernel, and with nuisances and covariate ranges fitted afresh on them. The script tries
# $h = 0.05, 0.10, \dots, 0.95$. The authors' notebook reads only the first, so we choose $k$ at
# $h = 0.05$. The paper's text says 0.1.

# %%
train, test = published.split(data, holdout)
held = published.holdout_grid(train, test, ks, bias, published.HOLDOUT_BANDWIDTHS)
held = method.penalise(held, "holdout")
run.save(held, "grid_holdout_published.csv")

rows = {}
for each in (0.05, 0.1):
    at_h = held[held.h == each]
    weeks = train.scales.treatment.from_unit(train.solve(each, 5)[0].unit_doses(train.x))
    rows[each] = {
        "k chosen": method.best_cell(at_h)[1],
        "most test rows within h": at_h.rows_within_h.max(),
        "mean weeks at k = 5": weeks.mean().round(2),
    }
pd.DataFrame.from_dict(rows, orient="index").rename_axis("h")

# %%
say(f"""The means are over the {len(train.y):,} rows that fitted the rule, whose mean observed
    duration is {train.t.mean():.2f} weeks. So few of the {len(test.y)} testing rows lie within h of
    a rule that a handful of people decide the choice of k.""")

# %%
run.save_values(means | {"observed_holdout": train.t.mean()}, "published_means.csv")
run.save(bar, "published_colour_bar.csv", index=True)
run.save(pd.DataFrame(moves).T, "published_placebos.csv", index=True)
run.save_values({"objective": program.solve(h, k)[1]}, "published_objective.csv")
run.save_values({"r": bias.r, "V": bias.V, "bound": bias(0.1)}, "published_bias_bound.csv")
run.save(saved.join(gaps.add_prefix("gap ")), "published_saved_q.csv", index=True)

# %% [markdown] tags=["slide: What to remember"]
# ## What to remember
#
# - A relaxed constraint holds each dose near the observed one, so the published rule describes how
#   long people did train.
# - It rebuilds the paper's averages, and the ends of the authors' saved colour bar. It does not
#   rebuild their saved values of $Q$.
# - Changing the outcome and refitting is a cheap test of any rule that claims to be optimal.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) write empirical welfare maximisation for a
#   binary treatment as a mixed integer program. See how integer variables encode each person's
#   assignment exactly.
# - [McCullough and Vinod (2003)](../docs/references.md#mccullough-and-vinod-2003) show, on a published estimate, how to check
#   what a solver returns before interpreting it.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** The triangular kernel is $w = \max(0, 1 - |p - T|/h)$. Take $T = 5$ and
# $h = 0.1$. Which $w$ do the program's two inequalities allow at $p = 5.05$, and at $p = 8$? Which
# does the kernel give? Name the two ways in which they differ.
#
# <details><summary>Solution</summary>
#
# At 5.05 the kernel gives 1/2, and the program allows anything from 0 to 1/2, so it can drop a
# negative residual. At 8 the kernel gives 0, and the program allows nothing, so that dose is ruled
# out.
#
# ```python
# dropped = np.mean((doses != program.t) & (program.y < program.fitted))
# print(f"{dropped:.0%} of people have a negative residual that is dropped")
# assert np.abs(doses - program.t).max() <= h + 1e-9 and dropped > 0.4
# assert (terms >= program.fitted - program.scales.cost * program.t - 1e-9).all()
# ```
#
# </details>
#
# **2. Break an assumption.** We assumed that more earnings are better. Negate them under the
# *stated* method. How far does its rule move, against the published rule's move above?
#
# <details><summary>Solution</summary>
#
# ```python
# given = {}
# for sign in (1, -1):
#     altered = data.assign(earnings=sign * data.earnings)
#     fit = jtpa.fit(altered, "rademacher", cost=0, bandwidths=[0.25], complexities=[1], draws=2)
#     given[sign] = fit.predict(data).mean()
# print(f"{given[1]:.0f} weeks on average, and {given[-1]:.0f} with earnings negated")
# assert abs(given[-1] - given[1]) > 5
# ```
#
# It moves by many weeks, because its objective depends on the rule through earnings.
#
# </details>
#
# **3. What does move it?** Predict the published rule's mean if everybody had trained five weeks
# longer and earned the same. Then check.
#
# <details><summary>Solution</summary>
#
# ```python
# longer = published.Program.of(data.assign(weeks=data.weeks + 5), published.RADEMACHER_COST)
# rise = (longer.solve(h, k)[0].predict(data) - exact.predict(data)).mean()
# print(f"{rise:.2f} weeks more")
# assert abs(rise - 5) < h
# ```
#
# It rises by five weeks. So would any sensible rule, which is why this is no test of it. The
# telling changes are those to the outcome.
#
# </details>
#
# Next: [the figures and the scorecard](07_figures.ipynb).
