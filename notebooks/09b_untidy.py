# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9b. Untidy data: the default rule and its rivals
#
# **Paper:** none. This is the project's own extension, which `learn_policy` runs when you give it
# no options. The paper's theorems do not cover it, so it has to earn its place by measurement.
#
# **Goals.** Afterwards you can
#
# - say why a long tail or one mistyped value can ruin a rule, and what the default does about it;
# - say how the default compares with ten lines of scikit-learn, and where it loses;
# - say how far to trust its intervals.
#
# **Prerequisites.** Notebooks [2](02_nuisance_fitting.ipynb) and [8](08_policy_classes.ipynb). All
# doses and outcomes are **synthetic**. A number in brackets is a Monte Carlo standard error.

# %% tags=["parameters"]
quick = False
seed = 0
rerun = 3  # how many stored repetitions to run again
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"


import cpl_lib as cpl
from cpl_lib.app import Run, say
from cpl_lib.simulation import untidy
from cpl_lib.support import stored

run = Run(quick, n_jobs, simulated=True)

# %% [markdown]
# ## What goes wrong
#
# The paper's method puts each variable on $[0, 1]$ by its smallest and largest values. Its knots
# are equally spaced there, and one bandwidth serves the whole range. Now let income and the dose be
# log-normal, so that nearly everybody is squeezed into the bottom tenth of each. And let one
# outcome be 9999, a code for "no answer".
#
# We learn a rule twice: on the paper's grid of bandwidths, with the data as they come, and with no
# options. Regret is a share of the status quo's, so 0 is the best rule and 1 is no gain.

# %%
design = untidy.DESIGNS["log-normal dose and covariate"]
data, truth = design.draw(seed, 600 if quick else None), design.truth()
data.loc[17, "y"] = 9999
options = dict(**untidy.roles(data), seed=seed, evaluation_folds=0, **run.options)


def regret(fit):
    welfare = design.welfare(fit.predict(truth.people), truth.people)
    return (truth.best - welfare) / (truth.best - truth.status_quo)


plain = cpl.learn_policy(data, search="grid", outliers="keep", effort=0.2, **options)
fit = cpl.learn_policy(data, **options)
say(f"Regret is {regret(plain):.2f} on the paper's grid, and {regret(fit):.2f} by default.")
fit

# %%
run.show(
    cpl.plot_policy(fit), alt="The learned dose falls with income, and ignores the other columns."
)

# %% [markdown]
# **What to see.** The best dose falls with income, and depends on nothing else. The axes are
# transformed as the rule's are, and are still labelled in the data's units.
#
# ## What the default does
#
# It keeps the paper's three ideas: a debiased score, a sieve of rules, and a choice made by the
# data. [Its page](../docs/default.md) has the details.
#
# 1. **Preprocess.** An outlier, far beyond all the other values, is named in a warning. An outcome
#    is trimmed only if it is plainly an error, like this code: a real tail is part of the mean.
#    A variable $v$ with a long tail is transformed to $\operatorname{asinh}((v - c) / s)$, which
#    is a line near the centre $c$, and a logarithm more than a few scales $s$ away. Stretches of
#    the dose that nobody had are closed to the rule.
# 2. **Model the outcome.** $\hat m$ is a sum of smooth terms, each kept only if the data support
#    it. That also tells which covariates change the best dose. It is averaged with a Gaussian
#    process, a smoother that lets all the covariates act together.
# 3. **Correct it.** With a kernel $K$, the score of the dose $p$ for person $i$ is
#
# $$
# \Gamma_i(p) = \hat m(p, X_i) + \frac{K((T_i - p) / h)}{\mathbb{E}[K((T - p) / h) \mid X_i]}
# \, \big(Y_i - \hat m(T_i, X_i)\big).
# $$
#
# Notebook 2's score divides by $h f(T_i \mid X_i)$. This one divides by the kernel's own mean, so
# the weights average one even at an end of the range, beside a gap, or at a dose that many people
# share. The widest window, $h = 1$, weighs all doses alike. It gives the *plug-in* rule, which
# maximises $\hat m$ alone.
#
# 4. **Choose.** Held-out rows pick the class of rules, its complexity $k$, and $h$. The residuals
#    overrule the model only where they clearly disagree with it, and complexity has a price.
#
# Here is the best cell of each class that was searched. `Interacting` takes part only where at
# least two covariates matter, and a tree or a switching rule only where a jump promises a gain.

# %%
fit.classes.round(2)

# %% [markdown]
# ## The benchmark
#
# Each rival regresses the outcome on the dose, the covariates and the controls, and gives a person
# the dose with the best prediction. We compare with the best of them on each design, picked in
# hindsight. The designs come in four groups.
#
# - **Development:** ours, on which the default was built. The rivals are a lasso on a quadratic in
#   the dose, boosted trees, and support-vector regression on ranks, each tuned on the sample.
# - **Confirmation:** more of ours, and those of Zhu and Chen, with the same rivals.
# - **Literature:** seven more [published ones](../docs/references.md). A forest and a stack of four
#   learners join the rivals.
# - **Hard cases:** rare large outcomes, a protocol, a panel, few people treated. The one rival is
#   the lasso, which has no fixed effects.
#
# Four of ours take their covariates from JTPA and Job Corps. The study is slow, so it is stored:
#
# ```bash
# cpl simulate --study untidy --out data/untidy.csv --overwrite
# ```

# %% tags=["hide-input"]
results = stored.read(untidy.RESULTS)
small = [name for name, each in untidy.DESIGNS.items() if each.n < 1000]
picked = results[results.design.isin(small)].sample(
    min(rerun, 1) if quick else rerun, random_state=seed
)
untidy.STUDY.check(picked, run.workers, tolerance=1e-3)
counts = results.groupby(["method", "design"]).size()
ours, theirs = counts["ours"], counts["boosting"]
say(f"""Most designs have {ours.median():.0f} samples, and the largest have {ours.min()}. The hard
    cases have {ours["panel"]}. On the literature's designs and two of Chen's the default has
    {ours.max()}, and the rivals have the first {theirs.max()}. Those that were run again here agree
    with the stored ones.""")

# %% [markdown]
# No group is wholly unseen. A first run of the confirmation half lost badly on "Zhu,
# observational", and changed the order in which the outcome model tries its terms. The literature's
# designs showed the need for rules that jump and for the Gaussian process, and the hard cases that
# for a model of the tail. Other samples of both set [some constants](../docs/default.md#constants).

# %%
table = untidy.comparison(results)
run.show(
    untidy.plot_comparison(table),
    alt="Regret of the default and of its best rival on each design. The default is mostly lower.",
)


# %% tags=["hide-input"]
def ratios(table):
    groups = table.groupby("half")
    return {half: "{:.2f} ({:.2f})".format(*untidy.geometric_mean(rows)) for half, rows in groups}


means, gentler = ratios(table), ratios(untidy.comparison(results, added=0.01))
lost = table[table.ours - table.theirs > 2 * (table.ours_se**2 + table.theirs_se**2) ** 0.5]
losses = [f"{name} ({row.ours:.3f} against {row.theirs:.3f})" for name, row in lost.iterrows()]
say(f"""**What to see.** Bars are two standard errors, and a regret under 0.001 counts as 0.001. As
    a geometric mean, the default's regret is {means["development"]} times the best rival's on the
    development half, {means["confirmation"]} on the confirmation half, and
    **{means["literature"]} on the literature's designs**. Adding 0.01 to every regret, so that tiny
    ones count for less, makes the last {gentler["literature"]}. The default is behind on
    {sum(table.ratio > 1)} of the {len(table)} designs, and by over two standard errors on:
    {"; ".join(losses) or "none"}. The table is in thousandths.""")
untidy.as_table(table)

# %% [markdown]
# Read this with care. In many of our designs one dose-response curve slides along the dose axis
# from person to person, and the default's outcome model has a term for just that. This project
# wrote both those designs and the model, so the published designs are the fairer test.
#
# ## Do the intervals cover, and can they show a gain?
#
# `fit.value` gives 95% intervals for the rule's welfare and for two gains. Their *coverage* is the
# percentage of samples in which they held the truth.

# %%
held = 100.0 * untidy.coverage(results)
by_group = held.groupby(held.index.map(table.half), sort=False)
(by_group.mean().map("{:.1f}".format) + by_group.sem().map(" ({:.1f})".format)).rename_axis(None)

# %% [markdown]
# A wide interval covers easily, so here are the widths too, for the designs with enough samples.
# The width is that of the gain over the best constant, as a share of the status quo's regret. The
# first two intervals have a charge for the winner's curse that was added after seeing these very
# samples, so [new ones](../docs/default.md#the-value) check it.

# %%
many = results[results.design.map(ours) > ours.median()]
untidy.intervals_by_design(many)

# %% tags=["hide-input"]
each = untidy.coverage_by_design(many)
under = [f"{name} ({row.share:.0%})" for name, row in each[each["at most"] < 0.95].iterrows()]
say(f"""**What to see.** The worst of a design's three intervals is clearly under 95% on:
    {"; ".join(under) or "none"}. Where tailoring gains little, or few rows have the rule's doses,
    the interval seldom lies above zero, and the summary then opens by saying so.""")

# %% [markdown]
# ## What to remember
#
# - Scaling by the smallest and largest value lets one row, or one long tail, decide a rule.
# - The aim is the mean. A rare, real, large outcome is part of it, and must not be trimmed.
# - The default leans on a good outcome model, and the residuals are its check.
# - Where a simple regression is exactly right, it is hard to beat. The default pays a little for
#   not assuming so.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Huber (1964)](../docs/references.md#huber-1964) shows what winsorising gains under symmetric noise. Under
#   skew it changes what is estimated, which is why the default adds the tail back.
# - [Hirshberg and Wager (2021)](../docs/references.md#hirshberg-and-wager-2021) choose weights that balance the errors which
#   an outcome model could make. The value's intervals build on that idea.
# - [Morris, White and Crowther (2019)](../docs/references.md#morris-white-and-crowther-2019) explain how to plan a study like this
#   one, and how many repetitions a figure for coverage needs.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** The dose is uniform on $(0, 1)$, $h \le 1/2$, and $K(v)$ is 1/2 for
# $|v| < 1$ and 0 elsewhere. At the dose $p = 0$, what is the mean of notebook 2's weight
# $K((T - p)/h) / (h f)$? What share of a constant error in $\hat m$ does that score correct, and
# what share does the default's?
#
# <details><summary>Solution</summary>
#
# Half of the window is empty, so the weight averages 1/2, and corrects half of the error. Divided
# by its own mean it averages 1, and corrects all of it.
#
# ```python
# import numpy as np
#
# t, h = np.linspace(0, 1, 10_001), 0.2
# weight = np.mean(0.5 * (t < h) / h)
# print(f"The mean weight is {weight:.2f}.")
# assert abs(weight - 0.5) < 0.01
# ```
#
# </details>
#
# **2. Break an assumption.** It is tempting to take every outlier for a mistake. In the design
# "rare large bills", high doses save a little each time and now and then cost 60,000. Learn the
# rule with `outliers="trim"`, and the other way. Which does worse than the status quo?
#
# <details><summary>Solution</summary>
#
# ```python
# design = untidy.DESIGNS["rare large bills"]
# bills, truth = design.draw(seed), design.truth()
# shared = options | untidy.roles(bills) | {"complexities": [0]}
# trimmed = cpl.learn_policy(bills, outliers="trim", **shared)
# for name, found in (("trimmed", trimmed), ("kept", trimmed.other_way)):
#     print(f"{name}: dose {found.predict(bills).mean():.1f}, regret {regret(found):.2f}")
# assert regret(trimmed) > 1 > regret(trimmed.other_way)
# ```
#
# Trimming hides the very cost that high doses cause. Only you know whether a value is a mistake,
# which is why the default keeps it, names its row, and shows both rules.
#
# </details>
#
# **3. Hindsight.** We compared with the best rival of each design. How does the default compare
# with one rival that a user would have to pick beforehand?
#
# <details><summary>Solution</summary>
#
# ```python
# for rival in ("lasso", "boosting", "support vectors"):
#     both = results[results.method.isin(["ours", rival]) & results.design.isin(theirs.index)]
#     pair = untidy.comparison(both)
#     ratio, best = (untidy.geometric_mean(each)[0] for each in (pair, table.loc[pair.index]))
#     print(f"{rival}: {ratio:.2f}, against {best:.2f} in hindsight")
#     assert ratio < best
# ```
#
# Each ratio is lower, because each rival has designs that suit it and designs that do not.
#
# </details>
#
# Next: [your own data](10_your_own_data.ipynb).
