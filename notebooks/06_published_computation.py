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
# - write down the optimisation program that reproduces the paper's average of about 11 weeks;
# - solve that program by hand, and say how it differs from the estimator of Sections 3 and 4;
# - test whether a learned rule depends on the outcome that it is meant to maximise.
#
# **Prerequisites.** Notebook [1](01_data_preparation.ipynb) for the data, and notebooks
# [2](02_nuisance_fitting.ipynb), [3](03_bias_bound.ipynb) and [5](05_penalties.ipynb) for the
# score, the bias bound and the penalties.
#
# On the job-training data, the method of notebooks 2 to 5 gives everybody one week of training. The
# paper reports about 11. This notebook explains the difference. Its first half solves the program
# in the authors' public code, and checks the solution. Its second half follows how that code
# chooses its two tuning parameters.

# %% tags=["parameters"]
quick = False
seed = 0  # of the random signs and the shuffle; the program fixes its own folds
max_k = 9
draws = 100  # Rademacher draws a fold
holdout = 0.2

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import nnls

from cpl_lib import method
from cpl_lib.app import Run
from cpl_lib.method import plot_grid
from cpl_lib.replication import PilotBound, jtpa, published, scorecard

run = Run(quick)

# %% [markdown] tags=["slide: How many weeks of training for whom?"]
# ## The question
#
# The National Job Training Partnership Act (JTPA) Study followed applicants for job training in the
# United States. The paper, by Ai, Fang and Xie, uses 2,740 of them who trained.
#
# - A person's *dose* is their number of weeks of training.
# - A *rule* $\pi$ assigns the dose $\pi(X)$ to a person with characteristics $X$. The paper's rules
#   use three *covariates*: education, earlier earnings and weeks worked.
# - A rule's *welfare* is mean earnings over 30 months, net of the cost of training, if everybody
#   followed it.
#
# The paper looks for the rule with the highest welfare. Its answer averages about 11 weeks.

# %%
data = jtpa.cut(run.jtpa())

# %% [markdown] tags=["slide: Two computations"]
# ## Two computations
#
# - The **stated method** is the estimator that the paper defines in its Sections 3 and 4.
# - The **published computation** is the optimisation program in the authors' public code. We
#   described that code mathematically, and wrote our version from the description. We call its
#   solution the *published rule*.
#
# Both search over rules that add up one non-increasing, piecewise-linear function of each
# covariate. The *complexity* $k$ is the number of segments in each function.
#
# The public code does not run as it stands, and may not be exactly the code of the authors' final
# run. The authors have not been contacted.

# %% [markdown]
# [The replication report](../docs/replication.md) says what stops the code from running, and lists
# every setting in which it differs from the paper's text. To compare the two computations, we write
# them in the same notation.

# %% [markdown] tags=["slide: Notation"]
# - Each of $n$ people has earnings $Y_i$, an observed dose $T_i$ and characteristics $X_i$.
# - The *outcome model* $m(t, x)$ predicts earnings from the dose $t$ and the characteristics $x$.
# - The *generalised propensity score* $f_i$ is the estimated density of the dose at $T_i$, among
#   people with the characteristics $X_i$.
# - A *kernel* $K$ gives more weight to a person whose observed dose is nearer the rule's. The
#   *bandwidth* $h$ sets how near it must be.

# %% [markdown] tags=["slide: The stated method"]
# ### The stated method
#
# Write $\pi_i = \pi(X_i)$, and take $Y$ and $m$ net of the cost of training. The stated method
# estimates a rule's welfare by the mean of the *doubly robust score*
#
# $$
# \begin{aligned}
# \Gamma_i = {} & K\left( \frac{T_i - \pi_i}{h} \right) \frac{Y_i - m(\pi_i, X_i)}{h f_i} \\
# & + m(\pi_i, X_i).
# \end{aligned}
# $$
#
# The second term predicts earnings at the rule's dose. The first corrects that prediction, using
# the people whose observed dose was near the rule's. For each pair $(h, k)$, the method finds the
# rule with the highest mean score.

# %% [markdown] tags=["slide: The published computation"]
# ### The published computation
#
# The program replaces $\pi_i$ by an *auxiliary dose* $p_i$, and the kernel by a *weight* $w_i$.
# With $Y$ and $m$ now before cost, and $C$ the cost of a week, the score becomes
#
# $$
# \begin{aligned}
# S_i = {} & w_i \, \frac{Y_i - m(p_i, X_i)}{h f_i + 10^{-6}} \\
# & + m(p_i, X_i) - C p_i.
# \end{aligned}
# $$
#
# Subject to $0 \le w_i \le 1 - |p_i - T_i| / h$, it chooses $\pi$ and every $p_i$ and $w_i$ to
# maximise the *objective*
#
# $$
# \frac{1}{n} \sum_i S_i - 10^{-4} \sum_i (p_i - \pi_i)^2.
# $$

# %% [markdown] tags=["slide"]
# > **Question.** Take $h = 0.1$ weeks. Which $w_i$ are allowed if $p_i$ is a week from $T_i$?

# %% [markdown]
# The first sum has the form of a mean doubly robust score. The second penalises the distance
# between each auxiliary dose and the rule's dose. The $10^{-6}$ guards against division by zero. We
# leave out a negligible ridge penalty on the rule's coefficients.
#
# Doses and $h$ are in weeks throughout this notebook, as they are in the authors' code. So
# $h = 0.1$ is four hours.
#
# The authors run the program once for each of the paper's two overfitting penalties. The
# *Rademacher run* sets $C = 100$ dollars, and the *holdout run* sets $C = 200$, which is the cost
# in the paper's text. We start with the Rademacher run, at the paper's choice of $h = 0.1$ and
# $k = 4$.
#
# `published.Program.of` estimates $m$ and $f$ as the code does, cross-fitted on two folds. The
# model $m$ is a linear regression on the dose and 58 characteristics. The density $f_i$ is a kernel
# estimate from the doses of the person's 5 nearest neighbours, with a lower limit of 0.008.

# %%
h = 0.1
k = 4
cost = published.RADEMACHER_COST
program = published.Program.of(data, cost)

share_at_limit = np.mean(program.density == published.FLOOR)
print(f"share of people whose density is at the lower limit: {share_at_limit:.0%}")

# %% [markdown]
# The limit binds for half of the people. For them, the score multiplies the residual by about
# $1 / (0.1 \times 0.008) = 1{,}250$.
#
# ## The constraint is not a kernel
#
# The upper limit on $w_i$ resembles the *triangular kernel*, $K(u) = \max(0, 1 - |u|)$. The figure
# compares the two for a person who trained for five weeks.

# %% tags=["slide: The constraint is not a kernel"]
candidate_doses = np.linspace(4.7, 5.3, 601)
upper_limit = 1 - np.abs(candidate_doses - 5) / h
triangular_kernel = np.maximum(upper_limit, 0)
feasible = upper_limit >= 0

fig, ax = plt.subplots()
ax.plot(candidate_doses, triangular_kernel, color="C0", lw=2.5, label="triangular kernel")
ax.fill_between(
    candidate_doses,
    upper_limit,
    where=feasible,
    color="C1",
    alpha=0.4,
    label="allowed by\nthe constraint",
)
ax.set(xlabel="auxiliary dose $p_i$ (weeks)", ylabel="weight $w_i$")
ax.set_title(f"Observed dose $T_i$ = 5 weeks, bandwidth $h$ = {h} weeks")
ax.legend()
run.show(
    fig, alt="The kernel is defined at every dose. The constraint allows only a small triangle."
)

# %% [markdown] tags=["slide"]
# > **Question.** This person earned less than predicted. Which weight will the program choose?

# %% [markdown]
# **What to see.** The kernel is the line, and the constraint allows the shaded triangle. They
# differ in two ways.
#
# 1. When the dose is more than $h$ from $T_i$, the kernel is zero, and the dose is still allowed.
#    The constraint has no solution there, because its upper limit is negative. So the program must
#    keep every $p_i$ within $h$ of the *observed* dose.
# 2. Within $h$ of $T_i$, the kernel fixes the weight. The constraint lets the program choose any
#    smaller weight, including zero.

# %% [markdown] tags=["slide: The solution has two steps"]
# ## Solving the program
#
# **Step 1: the auxiliary doses.** The constraint keeps $p_i$ within $h$ of $T_i$.
#
# - A person who earned more than predicted gets $w_i = 1$, which requires $p_i = T_i$.
# - Anyone else gets $w_i = 0$. Their $p_i$ is $T_i - h$ or $T_i + h$, whichever has the higher
#   predicted earnings net of cost.
#
# **Step 2: the rule.** The rule appears only in $\sum_i (p_i - \pi_i)^2$. So it is the
# non-increasing least-squares fit of $p_i$ on the covariates.
#
# The paper's $h$ is only 0.1 weeks, so **the rule is in effect a regression of the observed dose on
# the covariates.**

# %% [markdown]
# Step 1 ignores the second sum of the objective, because moving $p_i$ by $h$ changes that term far
# less than it changes the first. The program also keeps $p_i$ inside the range of observed doses.
# Here is step 1 in code, with `program.fitted` for $m(T_i, X_i)$ and `program.slope` for the slope
# of $m$ in the dose.

# %%
residuals = program.y - program.fitted
better_direction = np.sign(program.slope - cost)
moved = np.clip(program.t + h * better_direction, program.t.min(), program.t.max())
doses_by_hand = np.where(residuals > 0, program.t, moved)

doses, scores = program.doses(h)  # the library's p and S

step_1 = {}
for name, each in {"by hand": doses_by_hand, "library": doses}.items():
    step_1[name] = {
        "share with p = T": np.mean(each == program.t),
        "share with p < T": np.mean(each < program.t),
        "largest |p - T| (weeks)": np.abs(each - program.t).max(),
    }
pd.DataFrame(step_1).round(2)

# %% [markdown]
# About 43% of the people keep their observed dose. The rest move down by at most 0.1 weeks, because
# predicted earnings net of cost fall with the dose.
#
# For step 2, scale each covariate $x_j$ to $[0, 1]$ and divide that range into $k$ equal segments.
# Let the basis function $b_s$ equal 1 before segment $s$, fall linearly across it, and equal 0
# after it. The rules in the class are then
#
# $$
# \pi(x) = a + \sum_{j=1}^{3} \sum_{s=1}^{k} \beta_{js} \, b_s(x_j),
# $$
#
# where every $\beta_{js} \ge 0$, so that the rule is non-increasing. Fitting it is a non-negative
# least-squares problem. We fit it to the auxiliary doses, and for comparison to the observed doses.

# %%
basis = [np.ones(len(data))]
for covariate in program.x.T:
    for segment in range(k):
        basis.append(1 - np.clip(k * covariate - segment, 0, 1))
design = np.column_stack(basis)

rule = program.rule(doses, h, k)  # the library's step 2

assigned = pd.DataFrame(
    {
        "by hand": design @ nnls(design, doses_by_hand)[0],
        "library": rule.predict(data),
        "fit to T": design @ nnls(design, program.t)[0],
    }
)
largest_gap = (assigned["library"] - assigned["fit to T"]).abs().max()
print(f"largest gap between the published rule and the fit to T: {largest_gap:.2f} weeks")
assigned.agg(["min", "mean", "max"]).round(2).rename_axis("weeks assigned")

# %% [markdown]
# The rule by hand equals the library's. The fit to the observed doses $T$ uses no earnings at all,
# and yet it is within 0.1 weeks of the published rule for every person. A least-squares fit with an
# intercept has the same mean as the variable that it fits. So the rule averages about 11 weeks
# because people did train for about 11 weeks on average.
#
# The figure compares the rule with the observed doses at each level of education. It leaves out the
# levels that have fewer than 30 people.

# %% tags=["slide: The published rule follows the observed dose"]
with_rule = data.assign(assigned=assigned["library"])
by_education = with_rule.groupby("edu").agg(
    people=("weeks", "size"),
    observed=("weeks", "mean"),
    se=("weeks", "sem"),
    assigned=("assigned", "mean"),
)
shown = by_education[by_education.people >= 30]

fig, ax = plt.subplots()
ax.errorbar(
    shown.index,
    shown.observed,
    yerr=1.96 * shown.se,
    fmt="o",
    color="C1",
    label="observed, with 95% interval",
)
ax.plot(shown.index, shown.assigned, color="C0", lw=2.5, label="assigned by the published rule")
ax.set(xlabel="education (years)", ylabel="mean weeks of training", ylim=(0, None))
ax.legend(loc="lower left")
run.show(
    fig, alt="Both observed and assigned weeks are near 11, and lower from 16 years of education."
)

# %% [markdown] tags=["slide"]
# > **Question.** How could you tell, without the algebra, whether this rule maximises earnings?

# %% [markdown]
# **What to see.** The rule follows the observed doses as closely as a non-increasing function with
# four segments can. It is flat at about 11 weeks up to 15 years of education. It then drops,
# because the 5% of people with 16 or more years trained for less time than the others.
#
# ## Two checks that need no algebra
#
# You can apply both checks to any program that claims to maximise welfare, without reading its
# code.

# %% [markdown] tags=["slide: Check 1: change the outcome"]
# ### Change the outcome
#
# A rule that maximises earnings should depend on earnings. So we refit the published rule twice.
# First we *shuffle* earnings among people, which is a *placebo test*: it removes any link between
# earnings and the dose. Then we *negate* earnings, so that the best dose becomes the worst. The
# table shows how far people's assigned doses move.

# %% tags=["slide"]
rng = np.random.default_rng(seed)
altered_earnings = {"shuffled": rng.permutation(data.earnings), "negated": -data.earnings}

changes = {}
for name, earnings in altered_earnings.items():
    altered_program = published.Program.of(data.assign(earnings=earnings), cost)
    altered_rule, _ = altered_program.solve(h, k)
    change = np.abs(altered_rule.predict(data) - rule.predict(data))
    changes[name] = {"mean change (weeks)": change.mean(), "largest change (weeks)": change.max()}

placebos = pd.DataFrame(changes).T
run.save(placebos, "published_placebos.csv", index=True)
placebos.round(3)

# %% [markdown]
# Shuffling earnings moves nobody's dose by more than about 0.02 weeks, which is one hour of
# training. Negating them moves the doses by about 0.1 weeks, which is the bandwidth. Earnings have
# almost no influence on the published rule. Exercise 2 applies the same check to the stated method.

# %% [markdown] tags=["slide: Check 2: look at the size of the objective"]
# ### Look at the size of the objective
#
# Welfare is a mean of earnings net of cost, so a sensible estimate of it should not exceed the
# largest earnings in the sample.

# %% tags=["slide"]
_, objective = program.solve(h, k)
run.save_values({"objective": objective}, "published_objective.csv")

sizes = {
    "mean earnings": data.earnings.mean(),
    "largest earnings": data.earnings.max(),
    "the program's objective": objective,
}
(pd.Series(sizes, name="thousands of dollars") / 1000).round().astype(int).to_frame()

# %% [markdown] tags=["slide"]
# The objective is over 4 million dollars a person, so it cannot be a welfare. It counts every
# positive residual $Y_i - m(T_i, X_i)$, multiplied by about $1 / (h f_i)$, and no negative one.

# %% [markdown]
# ## Is our rule the authors' rule?
#
# So far we have solved our own version of the program. Its mean is near the paper's, but that says
# little about its shape. The authors' code has scripts that solve the program, and a notebook that
# plots the results. That notebook has a saved copy of their Figure 4, which allows a sharper check.
# The colour bar of that figure runs from the smallest to the largest dose that their two rules
# give. In our computation, both ends come from the Rademacher rule.
#
# To compare the ends, we must draw the rule as their notebook does. It plots education from 0 to 18
# years, although the rule was fitted from 7 to 18. Their code multiplies each basis function by the
# length of its covariate's range. So the same coefficients, on a range of 18 years instead of 11,
# make education's part of the rule vary $18/11$ times as much.
#
# Write $e(x)$ for education's part of the rule, and $\bar e$ for its mean over the $k + 1$
# endpoints of the segments. Their ridge penalty centres that part at zero, so what their plot
# multiplies is $e(x) - \bar e$. It therefore adds a further $7/11$ of this to the dose:
#
# $$
# \pi(x) + \frac{7}{11} \big( e(x) - \bar e \big).
# $$
#
# A non-increasing rule gives its smallest dose when all three covariates are at their largest, and
# its largest dose when all three are at their smallest. We evaluate the formula at those two
# points.

# %%
corners = np.array([[1.0, 1.0, 1.0], [0.0, 0.0, 0.0]])  # covariates on the unit scale
dose_axis = program.scales.treatment
education_axis = program.scales.covariates[0]


def ends_of(policy):
    """The smallest and the largest dose of a non-increasing rule, in weeks."""
    return dose_axis.from_unit(policy.unit_doses(corners))


education_part = dose_axis.width * rule.parameters["heights"][0]  # e at the k + 1 endpoints
centred_part = education_part - education_part.mean()
stretch = education_axis.low / education_axis.width  # 7 / 11
plotted_ends = ends_of(rule) + stretch * centred_part[[-1, 0]]

ends_check = pd.DataFrame(
    {"by hand": plotted_ends, "library": ends_of(published.as_plotted(rule))},
    index=["least weeks", "most weeks"],
)
ends_check.round(3)

# %% [markdown]
# The authors' solver stops when it is within 2% of the best objective, and that leaves $p_i$ free
# to lie anywhere within $h$ of $T_i$. So their rule need not be the exact optimum that we derived.
# The next table therefore also includes the rule that is fitted with $p_i = T_i$.

# %%
observed_dose_rule = program.rule(program.t, h, k)
ends = {
    "ours, on the fitted range": ends_of(rule),
    "ours, as the authors plot it": plotted_ends,
    "the same, with the observed doses for p": ends_of(published.as_plotted(observed_dose_rule)),
    "the authors' saved colour bar": list(scorecard.SAVED_COLOUR_BAR.values()),
}
colour_bar = pd.DataFrame(ends, index=["least weeks", "most weeks"]).T.round(3)
run.save(colour_bar, "published_colour_bar.csv", index=True)
colour_bar

# %% [markdown]
# The second row matches both ends of the authors' colour bar to 0.001 weeks. We fitted no number to
# get this match. But we did use it to choose between the second row and the third, and it is why we
# use the exact optimum throughout. The first row shows that the plot deepens the drop at high
# education: the smallest dose is 5.4 weeks in the fitted rule, and 2.8 in the plot.
#
# ## How the code chooses h and k
#
# Until now we have fixed $h$ and $k$ at the paper's values. Like the stated method, the code
# chooses the pair with the highest *penalised welfare*,
#
# $$
# \begin{aligned}
# Q_{h,k} = {} & \text{objective}_{h,k} - R_{h,k} \\
# & - \tau_{h,k} - 1.1 \, B(h).
# \end{aligned}
# $$
#
# Here $R_{h,k}$ is the overfitting penalty, which is either a Rademacher or a holdout penalty. The
# term $\tau_{h,k} = \sqrt{\log k / (n h)}$ allows for the number of pairs that are compared, and
# $B(h)$ is a bound on the kernel's bias. We take the bound first, and then the two runs.
#
# ### The bias bound
#
# As in notebook 3, the bound depends on an order of smoothness $r$ and a constant $V$. The code
# chooses them so that $V \xi^{-(r+1)}$, as a function of the frequency $\xi$, is the lowest such
# curve that lies above
#
# $$
# \left| \frac{1}{n} \sum_i Y_i \, e^{\mathrm{i} \xi T_i} \right|
# $$
#
# at ten frequencies. For this step only, it measures the dose in hours, and uses a pilot sample of
# 2% of the people. The kernel in this step is $K(v) = \sin(v) / v$, with Fourier transform
# $K^{\text{FT}}$. In the bound, $\pi$ is the number 3.14 and not a rule:
#
# $$
# B(h) = \frac{V}{2 \pi} \int_1^{100}
# \frac{|1 - K^{\text{FT}}(h \xi)|}{\xi^{r+1}} \, d\xi.
# $$

# %%
bias = PilotBound.of(data)
run.save_values({"r": bias.r, "V": bias.V, "bound": bias(0.1)}, "published_bias_bound.csv")
print(f"r = {bias.r}")
print(f"V = {round(bias.V, -2):,.0f}")
for bandwidth in (0.1, 0.19):
    print(f"B({bandwidth}) = {round(bias(bandwidth), -2):,.0f} dollars")

# %% [markdown]
# The estimate $r = 1$ is the paper's. But this bound *falls* as $h$ grows, whereas the bound of
# notebook 3 rises. The reason is that $\sin(v) / v$ integrates to 3.14 and not to 1. Its transform
# is about 3.14 at frequencies below $1/h$, and about 0 above. So the numerator of the integrand is
# 2.14 at low frequencies, where it would be 0 for a kernel that integrates to 1, and it is 1 at
# high frequencies. A larger $h$ moves frequencies from the first group to the second. The bound
# does not depend on $k$.
#
# ### The Rademacher run
#
# A Rademacher penalty measures how high the objective can be made on pure noise. The code draws a
# random sign $\sigma_i = \pm 1$ for each person, and solves the program on each fold with
# $2 \sigma_i Y_i$ in place of $Y_i$. It averages the objective over 100 draws of the signs,
# multiplies each fold's average by that fold's share of the sample, and averages the two folds.
#
# In the paper's definition, the sign multiplies the whole score and not only $Y_i$, and the folds
# are not multiplied by their shares. The code also pairs the $i$-th person of each fold with the
# $i$-th density of the whole sample, which is usually somebody else's. We follow the code.
#
# The grid $h = 0.10, 0.11, \dots, 0.19$ is **our inference**. The public script has
# $h = 0.1, 0.2, \dots$, but the results in the authors' notebook seem to come from another run: the
# notebook reads them from a folder to which the script does not write. We chose the grid under
# which our values of $Q$, before the bias term, come near the values saved in that notebook.

# %%
ks = run.ks(max_k)
rademacher_terms = published.rademacher_grid(program, ks, run.draws(draws), seed, bias)
grid = method.penalise(rademacher_terms, "rademacher")
run.save(grid, "grid_rademacher_published.csv")

relabelled = grid.rename(columns={"welfare": "Objective"})
run.show(
    plot_grid(relabelled, ["Objective", "rademacher", "penalized_welfare"], "dollars", "weeks"),
    alt="Three heat maps over h and k. The objective, its penalty and Q all fall as h grows.",
)

# %% [markdown]
# **What to see.** The left panel is the program's objective, and the middle panel is the Rademacher
# penalty. Both are in the millions, and both are nearly proportional to $1/h$. The right panel is
# $Q$, which is mainly the small difference between the two. It too falls as $h$ grows, so the
# smallest bandwidth on the grid is chosen. The star marks the chosen pair.
#
# What decides $k$? The next cell shows how much each term of $Q$ varies over $k$, at the chosen
# bandwidth.

# %%
chosen_h, chosen_k = method.best_cell(grid)
print(f"chosen: h = {chosen_h}, k = {chosen_k}")

names = {"welfare": "objective", "rademacher": "Rademacher penalty", "tau": "τ"}
terms_at_chosen_h = grid.loc[grid.h == chosen_h, list(names)].rename(columns=names)
spread_over_k = terms_at_chosen_h.std(ddof=0)
spread_over_k.round().astype(int).to_frame("s.d. over k (dollars)")

# %% [markdown]
# The objective and $\tau$ vary by less than a dollar. In the objective and in the penalty alike,
# $k$ enters only through the sum of squares $10^{-4} \sum_i (p_i - \pi_i)^2$, which is about 20
# dollars in all. Yet the penalty varies by thousands of dollars, because each pair $(h, k)$ has its
# own random signs. So simulation noise decides $k$. Our seed gives $k = 3$ and the paper has
# $k = 4$; change `seed` to get other values.
#
# The authors' notebook has saved values of $Q$ for two bandwidths, which we take to be the two ends
# of the grid. The next table compares their mean over $k$ with ours, with and without the bias term
# $1.1 \, B(h)$. Both means have simulation noise, so we divide each gap by the standard error of a
# difference between two such means.

# %%
saved_q = published.against_saved(grid)
saved_q["gap with"] = (saved_q["saved"] - saved_q["with"]) / saved_q["se"]
saved_q["gap without"] = (saved_q["saved"] - saved_q["without"]) / saved_q["se"]
run.save(saved_q, "published_saved_q.csv", index=True)

comparison = {
    "authors' saved Q (thousands)": saved_q["saved"] / 1000,
    "ours, with the bias term": saved_q["with"] / 1000,
    "ours, without it": saved_q["without"] / 1000,
    "standard error of a gap": saved_q["se"] / 1000,
    "gap in standard errors, with": saved_q["gap with"],
    "gap in standard errors, without": saved_q["gap without"],
}
pd.DataFrame(comparison).T.round(1).add_prefix("h = ")

# %% [markdown]
# The authors' code subtracts the bias term. With that term, our means are more than four standard
# errors below theirs. Without it, they are a little over one standard error below. **We cannot
# explain this.** The saved run may not have subtracted the term, or its grid may not be the one
# that we inferred. And because we inferred the grid from these same values, the closer agreement is
# not independent evidence.
#
# ### The holdout run
#
# This run solves the program on 80% of the people, and tests the rule on the other 20%. On those
# *test rows* it uses a real doubly robust score, with the triangular kernel evaluated at the rule's
# dose. It estimates $m$, $f$ and the covariates' ranges again on the test rows. The holdout penalty
# is the objective minus the mean test score. So the objective cancels from $Q$, and the test score
# decides.
#
# The script tries $h = 0.05, 0.10, \dots, 0.95$, but the authors' notebook reads only the results
# for $h = 0.05$. The paper's text says 0.1, so we show both.

# %%
train, test = published.split(data, holdout)
holdout_terms = published.holdout_grid(train, test, ks, bias, published.HOLDOUT_BANDWIDTHS)
holdout_grid = method.penalise(holdout_terms, "holdout")
run.save(holdout_grid, "grid_holdout_published.csv")

holdout_choices = {}
for bandwidth in (0.05, 0.1):
    candidates = holdout_grid[holdout_grid.h == bandwidth]
    _, best_k = method.best_cell(candidates)
    holdout_choices[f"h = {bandwidth}"] = {
        "k chosen": best_k,
        "test rows": len(test.y),
        "within h of the rule: fewest over k": candidates.rows_within_h.min(),
        "within h of the rule: most over k": candidates.rows_within_h.max(),
    }
pd.DataFrame(holdout_choices)

# %% [markdown]
# The kernel is zero unless a person's observed dose is within $h$ of the rule's. At either
# bandwidth and every $k$, at most 11 of the 548 test rows are that near. Each of them has a very
# large weight, so a handful of people decide the choice of $k$. We get $k = 3$. The paper has
# $k = 5$, which is also where the authors' saved holdout values of $Q$ peak, so our values do not
# match theirs.
#
# ## The paper's two averages
#
# Finally, we return to the paper's choices of $k$: 4 for the Rademacher run, and 5 for the holdout
# run, in which we take $h = 0.05$.

# %% [markdown] tags=["slide: The paper's averages are the observed averages"]
# The paper reports a mean dose, in weeks, under each of its two penalties for overfitting. The
# *Rademacher* rule's mean is over everybody. The *holdout* rule's is over the 80% of the people on
# whom it was fitted.

# %% tags=["slide"]
holdout_rule, _ = train.solve(0.05, 5)
holdout_weeks = train.scales.treatment.from_unit(holdout_rule.unit_doses(train.x))

means = {
    "exact": rule.predict(data).mean(),
    "observed": data.weeks.mean(),
    "observed_holdout": train.t.mean(),
}
run.save_values(means, "published_means.csv")

averages = pd.DataFrame(
    {
        "Rademacher": [10.96, means["exact"], means["observed"]],
        "holdout": [10.86, holdout_weeks.mean(), means["observed_holdout"]],
    },
    index=["reported in the paper", "published computation", "observed doses"],
)
averages.round(2)

# %% [markdown]
# Our two means are within 0.06 weeks of the paper's. The paper's are closer still to the mean
# observed doses, which are what $p_i = T_i$ would give. So the averages suggest that the authors'
# solver returned $p_i = T_i$, whereas the colour bar suggested the exact optimum. The two solutions
# differ by less than $h$, and both are regressions of the observed dose.

# %% [markdown] tags=["slide: What to remember about the published rule"]
# ## What to remember
#
# - The program's constraint keeps each auxiliary dose within $h$ of the observed dose. So the
#   published rule describes how long people did train, and hardly depends on earnings.
# - Our version of the program reproduces the paper's average doses, and the range of doses in its
#   Figure 4. It does not reproduce the saved values of the criterion that chooses $h$ and $k$.
# - To test a rule that is said to be optimal, change the outcome and fit the rule again.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Kitagawa and Tetenov (2018)](../docs/references.md#kitagawa-and-tetenov-2018) write empirical
#   welfare maximisation for a binary treatment as a mixed integer program. See how their integer
#   variables encode each person's assignment exactly.
# - [McCullough and Vinod (2003)](../docs/references.md#mccullough-and-vinod-2003) use a published
#   estimate to show how to check a solver's answer before interpreting it.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Take a person with $T = 5$, and let $h = 0.1$. Which weights does the
# constraint $0 \le w \le 1 - |p - T|/h$ allow at $p = 5.05$, and at $p = 8$? Which weight does the
# triangular kernel $\max(0, 1 - |p - T|/h)$ give at each? Then suppose that $f = 0.008$, that the
# residual $Y - m$ is 10,000 dollars in size, and that $p = T$. Ignoring the $10^{-6}$, what does
# the residual add to the score $S$ if it is positive, and if it is negative?
#
# <details><summary>Solution</summary>
#
# At 5.05 the kernel gives 1/2, and the constraint allows any weight from 0 to 1/2. At 8 the kernel
# gives 0, and the constraint allows no weight, so that dose is ruled out.
#
# At $p = T$ the program takes $w = 1$ for a positive residual, which adds
# $10{,}000 / (0.1 \times 0.008)$, or 12.5 million dollars. For a negative residual it takes
# $w = 0$, which adds nothing. So nobody's score is below their predicted earnings net of cost:
#
# ```python
# predicted_net = program.fitted - cost * program.t
# print(f"share with a negative residual: {np.mean(residuals < 0):.0%}")
# print(f"share with a score below the prediction: {np.mean(scores < predicted_net - 1e-6):.0%}")
# assert np.mean(residuals < 0) > 0.4
# assert (scores >= predicted_net - 1e-6).all()
# ```
#
# </details>
#
# **2. Break an assumption.** We assumed that higher earnings are better. Negate the column
# `earnings` of `data`, and see how far the *stated* method's mean dose moves. Compare that with the
# published rule's move in the table `placebos`. For a fast fit to a DataFrame `table`, with free
# training and a single pair $(h, k)$, use
# `jtpa.fit(table, "rademacher", cost=0, bandwidths=[0.25], complexities=[1], draws=2)`. The
# result's `predict(data)` gives each person's dose in weeks.
#
# <details><summary>Solution</summary>
#
# ```python
# mean_weeks = {}
# for name, sign in {"as recorded": 1, "negated": -1}.items():
#     table = data.assign(earnings=sign * data.earnings)
#     fit = jtpa.fit(table, "rademacher", cost=0, bandwidths=[0.25], complexities=[1], draws=2)
#     mean_weeks[name] = fit.predict(data).mean()
#     print(f"earnings {name}: {mean_weeks[name]:.0f} weeks on average")
# assert abs(mean_weeks["negated"] - mean_weeks["as recorded"]) > 5
# ```
#
# The stated method's rule moves by many weeks, and the published rule moved by a tenth of a week.
# In the stated method the rule enters the score, so earnings determine which rule is best. (The
# first mean is above one week because training is free in this exercise.)
#
# </details>
#
# **3. What does move the published rule?** Suppose that everybody had trained for five weeks longer
# and had earned the same. Predict how the published rule's mean dose would change. Then add 5 to
# the column `weeks` of `data`, refit with `published.Program.of(table, cost).solve(h, k)`, which
# returns the rule and the objective, and compare with `rule`. Would this be a good test of whether
# a rule maximises earnings?
#
# <details><summary>Solution</summary>
#
# ```python
# table = data.assign(weeks=data.weeks + 5)
# longer_rule, _ = published.Program.of(table, cost).solve(h, k)
# rise = (longer_rule.predict(data) - rule.predict(data)).mean()
# print(f"rise in the mean dose: {rise:.2f} weeks")
# assert abs(rise - 5) < h
# ```
#
# The mean dose rises by five weeks. But the dose that maximises earnings would also rise by five
# weeks, so this test cannot tell a regression of the dose from an optimal rule. A useful test
# changes the outcome and leaves the doses as they are.
#
# </details>
#
# Next: [the figures and the scorecard](07_figures.ipynb).
