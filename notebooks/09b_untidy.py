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

assert find_spec("cpl_lib"), "cpl_lib is missing: run `./run_all.sh lab`, or `%pip install ..` here"

import pandas as pd

import cpl_lib as cpl
from cpl_lib.app import Run, say
from cpl_lib.simulation import untidy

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
# 1. **Preprocess.** An outlier, far beyond all the other values, is trimmed and named in a warning.
#    A variable $v$ with a long tail is transformed to $\operatorname{asinh}((v - c) / s)$, which
#    is a line near the centre $c$, and a logarithm more than a few scales $s$ away. Stretches of
#    the dose that nobody had are closed to the rule.
# 2. **Model the outcome.** $\hat m$ is a sum of smooth terms, each kept only if the data support
#    it. That also tells which covariates change the best dose.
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
# least two covariates matter.

# %%
fit.classes.round(2)

# %% [markdown]
# ## The benchmark
#
# Each rival regresses the outcome on the dose, the covariates and the controls, and gives a person
# the dose with the best prediction. The three are the lasso on a quadratic in the dose, boosted
# trees, and support-vector regression on ranks, each tuned on the sample. We compare with the best
# of them on each design, picked in hindsight.
#
# Four designs take their covariates from JTPA and Job Corps. Those named Zhu and Chen are
# [published ones](../docs/references.md). The rest are ours. The study is slow, so it is stored:
#
# ```bash
# cpl simulate --study untidy --out notebooks/09b_untidy.csv
# ```

# %% tags=["hide-input"]
results = pd.read_csv(untidy.RESULTS)
small = [name for name, each in untidy.DESIGNS.items() if each.n < 1000]
picked = results[results.design.isin(small)].sample(
    min(rerun, 1) if quick else rerun, random_state=seed
)
untidy.STUDY.check(picked, run.workers, tolerance=1e-3)
counts = results.groupby(["method", "design"]).size()
ours, theirs = counts["ours"], counts["lasso"]
say(f"""Each design has {ours.max()} samples for the default, and the first {theirs.max()} of them
    for the rivals; those with 20,000 rows have {ours.min()} and {theirs.min()}. The
    {len(picked)} that were run again here agree with the stored ones.""")

# %% [markdown]
# The default was built on the *development* half. The *confirmation* half was written at the same
# time and kept unseen, but it is not wholly untouched. A first run of it, with two samples a
# design, lost badly on "Zhu, observational", and the order in which the outcome model tries its
# terms was changed in answer.

# %%
table = untidy.comparison(results)
run.show(
    untidy.plot_comparison(table),
    alt="Regret of the default and of its best rival on each design. The default is mostly lower.",
)

# %% tags=["hide-input"]
means = {
    half: "{:.2f} ({:.2f})".format(*untidy.geometric_mean(rows))
    for half, rows in table.groupby("half")
}
lost = table[table.ratio > 1]
losses = [f"{name} ({row.ours:.3f} against {row.theirs:.3f})" for name, row in lost.iterrows()]
far = table.index[table.ours > 1.5 * table.theirs + 0.01]
worse = table[table.ours - 2 * table.ours_se > table.constant]
say(f"""**What to see.** Bars are two standard errors, and a regret under 0.001 counts as 0.001. As
    a geometric mean, the default's regret is {means["development"]} times the best rival's on the
    development half, and **{means["confirmation"]} on the confirmation half**. The target is 0.85.
    It **loses on {len(lost)} of {len(table)}** designs: {"; ".join(losses) or "none"}. Beyond the
    target of 1.5 times the rival's plus 0.01 are: {"; ".join(far) or "none"}. It is behind the true
    best constant dose on {len(worse)}, by at most {max([0, *(worse.ours - worse.constant)]):.3f}:
    {"; ".join(worse.index) or "none"}. The table is in thousandths.""")
untidy.as_table(table)

# %% [markdown]
# Read this with care. In many of the designs one dose-response curve slides along the dose axis
# from person to person, and the default's outcome model has a term for just that. This project
# wrote both those designs and the model, so the published designs are the fairer test.
#
# ## Do the intervals cover?
#
# `fit.value` gives 95% intervals for the rule's welfare and for two gains. Here is the percentage
# of samples in which each held the truth. The target is 93. The intervals' width was calibrated on
# the first four samples of each design, in both halves, so those are left out.

# %%
fresh = results[results.repetition >= 4]
held = 100.0 * untidy.coverage(fresh)
by_half = held.groupby(held.index.map(table.half), sort=False)
(by_half.mean().map("{:.1f}".format) + by_half.sem().map(" ({:.1f})".format)).rename_axis(None)

# %% tags=["hide-input"]
each = untidy.coverage_by_design(fresh).sort_values("share", kind="stable")
under = each.index[each["at most"] < 0.9]
say(f"""There are {len(held):,} samples in all. Below are the five designs whose worst interval
    covers least, with the top of a 95% interval for that share. Clearly under 90% are:
    {"; ".join(under) or "none"}. With {each.runs.max()} samples a design, only a large shortfall
    can show.""")
each.head().round(2)

# %% [markdown]
# Chen's scenarios 2 and 4 have a sharp peak and little noise. The model and the kernel both round
# the peak off, so the estimates are too low. The intervals are widened where the peak is sharp.
# That allowance was set after seeing these two designs fall short, on all their stored samples, so
# their figures here flatter it. [The default's page](../docs/default.md#the-value) has a check on
# new samples.

# %% [markdown]
# ## What to remember
#
# - Scaling by the smallest and largest value lets one row, or one long tail, decide a rule.
# - The default leans on a good outcome model, and the residuals are its check.
# - Where a simple regression is exactly right, it is hard to beat. The default pays a little for
#   not assuming so.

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
# print(np.mean(0.5 * (t < h) / h).round(2))
# ```
#
# </details>
#
# **2. Break an assumption.** The default takes an outlier for a mistake. Suppose instead that
# it is real: three people with high doses each won 2,000. Learn the rule with and without
# `outliers="keep"`. Which is right?
#
# <details><summary>Solution</summary>
#
# ```python
# lucky = design.draw(seed, 600)
# lucky.loc[lucky.t.nlargest(30).index[::10], "y"] += 2000
# for outliers in ("trim", "keep"):
#     found = cpl.learn_policy(lucky, outliers=outliers, **options)
#     print(outliers, found.predict(lucky).mean().round(), found.warnings[0])
# ```
#
# If such wins are part of the outcome, leaving them out understates what high doses are worth. But
# three of them say little, and the default's outcome model also gives far residuals less weight.
# Only you know whether a value is a mistake, which is why the warning names its row.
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
#     pair = untidy.comparison(results[results.method.isin(["ours", rival])])
#     print(rival, np.round(untidy.geometric_mean(pair), 3))
# ```
#
# Each ratio is lower, because each rival has designs that suit it and designs that do not.
#
# </details>
#
# Next: [your own data](10_your_own_data.ipynb).
