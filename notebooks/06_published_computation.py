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
# **Paper:** Section 6, and the authors' public code. **You will learn**
#
# - which program rebuilds the paper's figures and its average of about 11 weeks;
# - how that program differs from the estimator of Sections 3 and 4;
# - two checks that show the difference without algebra.
#
# We call the estimator of notebooks 2 to 5 the **stated** method, and the program below the
# **published** computation. It is written here from a mathematical description of the public code,
# which may not be exactly the code of the authors' final run.
#
# ## The program
#
# Doses and $h$ are now in weeks, so $h = 0.1$ is four hours. Beside the rule $\pi$, each person
# gets a free dose $p_i$ and a weight $w_i$, which stands in for a triangular kernel. The program
# maximises
#
# $$
# \frac{1}{n} \sum_i \left[ \frac{w_i (Y_i - m(p_i, X_i))}{h f_i + 10^{-6}} + m(p_i, X_i)
# - \text{cost} \cdot p_i \right] - 10^{-4} \sum_i (p_i - \pi(X_i))^2
# $$
#
# subject to $0 \le w_i \le 1 - |p_i - T_i| / h$. Here $Y$ is gross earnings.

# %% tags=["parameters"]
quick = False
seed = 0  # of the random signs and the shuffle; the program fixes its own folds
max_k = 9
draws = 100  # Rademacher draws a fold
holdout = 0.2

# %%
import numpy as np
import pandas as pd

from cpl_lib import method
from cpl_lib.app import Run, say
from cpl_lib.replication import jtpa, published
from cpl_lib.results import plot_grid, plot_policy

run = Run(quick)
data = jtpa.cut(run.jtpa())
ks, draws = run.ks(max_k), run.draws(draws)
program = published.Program.of(data, published.RADEMACHER_COST)
say(f"""Here m is linear, and f is smoothed over {published.NEIGHBOURS} neighbours with a floor of
    {published.FLOOR}, which binds for {np.mean(program.density == published.FLOOR):.0%} of rows.
    The Rademacher run charges {published.RADEMACHER_COST} dollars a week, and the holdout run
    {published.HOLDOUT_COST}.""")

# %% [markdown]
# ## Its closed form
#
# A true kernel is zero when the dose is far from $T_i$. But $0 \le w_i \le 1 - |p_i - T_i| / h$ has
# no solution when $|p_i - T_i| > h$. So the constraint holds every $p_i$ within $h$ of the
# *observed* dose, and the program falls into two steps.
#
# **Step 1: the doses.** Someone who earned more than predicted keeps $p_i = T_i$ with $w_i = 1$.
# Anyone else gets $w_i = 0$, and $p_i$ moves to the better end of the window.

# %%
h, k = 0.1, 4
doses, terms = program.doses(h)
say(f"""{np.mean(doses == program.t):.0%} of people keep their observed dose, and nobody moves by
    more than {np.abs(doses - program.t).max():.2f} weeks.""")

# %% [markdown]
# **Step 2: the rule.** Only the last term of the objective contains $\pi$. So $\pi$ is the falling
# least-squares fit of $p$ on $X$, which is, to within $h$, a regression of observed duration on
# $X$.

# %%
exact, drawn = program.rule(doses, h, k), program.drawn_rule(h, k)
run.show(plot_policy(drawn))
say(f"""**What to see.** The rule shows how long people *did* train, as far as a falling line can.
    Its mean is {drawn.predict(data).mean():.2f} weeks, and the mean observed duration is
    {data.weeks.mean():.2f}. With the doses of step 1 it is {exact.predict(data).mean():.2f}. The
    authors' solver stops at a 2% gap, which leaves each dose free in its window; we draw the
    figures with the observed doses, which match the paper's averages best.""")

# %% [markdown]
# ## Two checks
#
# A rule that maximises earnings must change when earnings do. Shuffle them, and then negate them.

# %%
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
# ## The choice of bandwidth and complexity
#
# The Rademacher run solves the same program on each fold with $2 \sigma_i Y_i$ in place of $Y_i$,
# so the sign multiplies the outcome and not the score. It uses $\tau = \sqrt{\log k / (n h)}$. The
# authors' saved values agree with the criterion without a bias term, so we leave that term out.

# %%
grid = method.penalise(published.rademacher_grid(program, ks, draws, seed), "rademacher")
run.save(grid, "grid_rademacher_published.csv")
run.show(plot_grid(grid, ["welfare", "rademacher", "penalized_welfare"]))

# %%
ours = grid.groupby("h").penalized_welfare.agg(["mean", "std"]).loc[[0.10, 0.19]]
saved = pd.DataFrame({"mean": [290_219, 152_081], "std": [13_906, 10_316]}, index=ours.index)
chosen_h, chosen_k = method.best_cell(grid)
say(f"""**What to see.** Here h is in weeks. The objective scales with 1/h and hardly depends on k,
    so the differences along a row of Q are the noise of the draws. This seed picks h = {chosen_h}
    and k = {chosen_k}. Below are the mean and spread of Q over k, beside the authors' saved
    output.""")
pd.concat({"ours": ours, "authors' saved output": saved}, axis=1).round(0)

# %% [markdown]
# The holdout run fits the rule on the estimating rows. It then scores the rule on the testing rows
# with a true triangular kernel, and with nuisances and covariate ranges fitted afresh on them.

# %%
train, test = published.split(data, holdout)
held = method.penalise(published.holdout_grid(train, test, ks), "holdout")
run.save(held, "grid_holdout_published.csv")
held_h, held_k = method.best_cell(held)
held_rule = train.drawn_rule(held_h, held_k)
mean_weeks = train.scales.treatment.from_unit(held_rule.unit_doses(train.x)).mean()
say(f"""It picks h = {held_h} and k = {held_k}, with a mean of {mean_weeks:.2f} weeks; the mean
    observed duration of its rows is {train.t.mean():.2f}. Only {held.rows_within_h.min()} to
    {held.rows_within_h.max()} of the {len(test.y)} testing rows lie within h of a rule, so a few
    people decide this choice.""")

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Run the Rademacher selection with three other seeds. Does $k$ stay put? Does $h$?
#
# <details><summary>Solution</summary>
#
# ```python
# for other in (1, 2, 3):
#     again = published.rademacher_grid(program, ks, draws, seed + other)
#     print(method.best_cell(method.penalise(again, "rademacher")))
# ```
#
# </details>
#
# **2.** Negate earnings under the *stated* method. How far does its rule move?
#
# <details><summary>Solution</summary>
#
# ```python
# for sign in (1, -1):
#     altered = data.assign(earnings=sign * data.earnings)
#     fit = jtpa.learn(altered, None, bandwidths=[0.25], complexities=[1])
#     print(sign, fit.predict(data).mean().round(1), "weeks on average")
# ```
#
# It moves by weeks, because its objective depends on the rule through earnings.
#
# </details>
#
# Next: [the figures and the scorecard](07_figures.ipynb).
