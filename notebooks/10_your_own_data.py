# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown] tags=["lesson"]
# # 10. Your own data
#
# **Paper:** Section 4, with this project's extensions.
#
# **Goals.** Afterwards you can
#
# - learn a rule from a data file, and read the summary of the fit;
# - say how strong the evidence for a gain is, who gains, and whether the rule is stable;
# - save the rule, and apply it to new units.
#
# **Prerequisites.** [The tour](00_tour.ipynb).
#
# There are two ways to run this notebook on your own file. The command `cpl learn` runs it and
# turns its results into a report, as [the guide](../docs/your-data.md) explains. Or you can set
# `file` and the column names in the parameters below.
#
# If you give no file, the notebook uses data on Job Corps, a training programme for young people in
# the United States. The dose is `hours` of training. The outcome, `employment`, is the percentage
# of weeks employed in the second year. The rule may depend on `age` and on `hgrd`, the highest
# grade completed, and all the other columns are controls. We keep the trainees who had at most
# 2,500 hours, because longer spells are rare. Paragraphs that begin with **Job Corps** describe
# this example, and do not apply to your own file.

# %% tags=["parameters"]
quick = False
seed = 0
file = None
outcome = None  # the column to maximise, unless settings has {"minimise": True}
treatment = None  # the column of doses
covariates = []  # the rule may depend on these
controls = []  # these only adjust for confounding
cost = 0  # of one unit of dose, in the outcome's units: a number, or a column
policy_class = None  # or a name, such as "Separable", or a list of names
class_options = {}  # such as {"monotone": "decreasing"}
penalty = "cv"  # cross-validation; or "rademacher", the paper's penalty
missing = "error"  # or "drop", or "impute"
id_column = None  # copied beside the recommended doses
reading = {}  # options of read_table
settings = {}  # other options of learn_policy, such as {"cluster": "school", "budget": 12}
resamples = 30  # bootstrap samples for the figure on stability
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import Markdown, display

import cpl_lib as cpl
from cpl_lib.app import Run, own_data, say
from cpl_lib.replication import datasets, jobcorps
from cpl_lib.support import places

run = Run(quick, n_jobs)

# %%
if file is None:
    all_trainees = run.load(datasets.JOB_CORPS, jobcorps.read, jobcorps.stand_in)
    data = all_trainees[all_trainees.hours <= jobcorps.MOST_HOURS]
    roles = jobcorps.roles(all_trainees)
else:
    data = own_data.read(file, reading)  # calls cpl.read_table, and shows its notes
    roles = dict(outcome=outcome, treatment=treatment, covariates=covariates, controls=controls)
if id_column is not None:
    cpl.tables.find_column(data, id_column)  # a wrong name should stop the run now, not at its end
say(f"The table has {len(data):,} rows and {data.shape[1]} columns.")

# %% [markdown]
# ## The learned rule
#
# Each row of the table is a *unit*, such as a person or a firm, which received a dose $T$ and had
# an outcome $Y$. A *rule* $\pi$ assigns a dose to each unit on the basis of its *covariates*. The
# *controls* are further columns that adjust for confounding, and that the rule may not use. The
# rule's *welfare*, $W(\pi)$, is the mean outcome if every unit followed it, after allowing for any
# cost of the dose. The *status quo* is the doses that the units actually received.
#
# Every result below assumes *unconfoundedness*: given the covariates and controls, a unit's dose is
# independent of the outcomes that the unit would have had at each dose. The data cannot test this
# assumption.
#
# Here is the summary of the fit. The section "How to read the summary" explains its lines.

# %%
options = dict(cost=cost, penalty=penalty, missing=missing, seed=seed, evaluation_folds=3)
options["effort"] = 0.2 if quick else 1.0  # scales the optimiser's work
if penalty == "rademacher":
    options["draws"] = run.draws(100)  # simulation draws for that penalty
options.update(run.options)  # the number of workers, and the cache
options.update(settings)

classes = own_data.make_classes(policy_class, class_options)
fit = cpl.learn_policy(data, **roles, policy_class=classes, **options)
fit

# %% tags=["hide-input"]
own_data.show_exact_rule(fit)  # fit.policy.text(), if the rule above is only a summary

# %% [markdown]
# ## Is the rule an improvement?
#
# The method returns a rule even when no rule can help, so we compare it with two baselines. Write
# $W_0$ for the welfare of the status quo, and $W(t)$ for the welfare of giving every unit the same
# dose $t$.

# %% tags=["hide-input"]
Markdown(own_data.gain_formulas(fit))

# %% [markdown]
# A positive gain favours the rule. The second gain measures the value of *tailoring*, that is, of
# giving different doses to different units.
#
# A rule looks too good on the rows that chose it, so both gains are estimated on *held-out* rows.
# The rows are split at random into *folds*, three by default. For each fold, we learn a rule afresh
# from the other folds, and evaluate it on that fold.
#
# The verdicts below use the two-sided p-value for a gain of zero, with conventional thresholds. We
# call the evidence *clear* if $p < 0.01$, and *borderline* if $p$ is between 0.01 and 0.10.
# Otherwise we report *no evidence*.

# %%
Markdown(own_data.reading_of(fit))

# %% [markdown] tags=["lesson"]
# **Job Corps.** The learned rule gives every trainee the same dose, about 960 hours. That is close
# to the observed mean, so the gain comes from avoiding very short and very long spells. We estimate
# that the rule raises employment by 3.0 percentage points, but the interval reaches down to 0.5.
# The data are consistent with a useful gain, and also with a small one. They give no reason to
# tailor the hours to age or schooling.

# %% [markdown]
# ## Does the best dose vary?
#
# `fit.tailoring_test()` tests the hypothesis that one dose is best at every value of the
# covariates. If that is true, no rule can beat the best constant dose. So the test asks whether the
# rules that were learned without each fold beat that constant on their held-out folds.
#
# The test can reject even when the summary's interval contains zero. It is one-sided, and its
# standard error leaves out the term for how the final rule differs from the folds' rules.

# %%
Markdown(own_data.tailoring_of(fit))

# %% [markdown]
# ## Are the comparisons credible?
#
# **Balance.** A column that is correlated with the dose may be a confounder. The table gives each
# column's correlation with the dose, `before` and `after` weighting. A row's weight is the
# dose's overall density divided by its density among similar units. Unless you gave a `propensity`,
# the weights are then adjusted to make the dose nearly uncorrelated with the predicted dose, so
# some balance holds by construction. A correlation below 0.1 after weighting is commonly taken as
# balanced. Where a larger one remains, the estimates rely on a regression to adjust for that
# column.

# %%
own_data.show_balance(run, fit)  # calls fit.balance()

# %% [markdown]
# **Overlap.** The data can show the effect of a dose only for the kinds of unit that received it.
# Below, the units are ordered by the dose that their covariates and controls predict. The grey
# points are the doses that they had, and the blue points are those that the rule gives them. An
# orange cross marks a dose that similar units rarely had, so that its effect is an extrapolation.
# The right panel compares the two distributions of doses, each scaled by its tallest bar.

# %%
run.show(cpl.plot_overlap(fit), alt="The observed doses of similar units, and the rule's doses.")

# %% [markdown] tags=["lesson"]
# **Job Corps.** Every kind of trainee includes some who had about 960 hours. No column has a
# correlation above 0.1 with the hours, even before weighting. So the observed columns say little
# about how long a trainee stayed. Something unobserved, such as motivation, may have decided it.

# %% [markdown]
# ## What the default method does
#
# The default method is this project's extension, and the paper's theorems do not cover it. Write
# $X$ for the covariates and controls. The method first fits an *outcome model* $\hat m(t, x)$, a
# regression of the outcome on the dose and $X$. It then estimates the outcome that unit $i$ would
# have at a dose $t$ by the *doubly robust score*
#
# $$
# \begin{aligned}
# \Gamma_i(t) = {} & \hat m(t, X_i) \\
# & + w_i(t) \, \big(Y_i - \hat m(T_i, X_i)\big).
# \end{aligned}
# $$
#
# The second term uses the residuals to correct the model. Its weight $w_i(t)$ is the kernel weight
# $K((T_i - t)/h)$, divided by its conditional mean given $X_i$. That mean is computed from the
# *propensity score*, the density of the dose given $X$. The *bandwidth* $h$, a share of the range
# of doses, sets how close to $t$ a unit's dose must be for its residual to count. The *search* fits
# rules for several values of $h$ and of the *complexity* $k$, and chooses among them by
# cross-validation.
#
# **The default almost always chooses $h = 1$.** Its kernel is flat within a distance $h$ of $t$, so
# at $h = 1$ every dose has the same weight. The correction then does not depend on $t$, and has no
# effect on the rule. The result is a *plug-in rule*: the rule that the outcome model predicts to be
# best. The doubly robust score still has two uses.
#
# - **A check.** Cross-validation compares the rules by the outcome model's predictions. It also
#   uses a rule's mean correction, but only if that differs from the plug-in rule's by more than 2.5
#   standard errors.
# - **The value.** Welfare and the gains are always estimated with a doubly robust score at a small
#   bandwidth, so they do not rest on the outcome model alone. Their intervals have been checked by
#   simulation, but no theorem guarantees their coverage.
#
# ## How to read the summary
#
# Some of these lines appear only when they apply. Start with "Read this first" and "Warnings",
# which list reasons to distrust the rule. For example, *No comparison* means that some columns
# determine the dose, and *Rare events* means that a few huge outcomes decide the result.
#
# **Learned rule**
#
# - *Goal* and *Rule* state what was optimised, and the rule that was found.
# - *Outcome* shows how a yes/no outcome is coded, such as yes = 1 and no = 0. *Variable labels*
#   repeats the data file's descriptions of its columns.
# - *Doses* compares the rule's doses with the observed ones. *Rows* counts the rows that were used.
# - *Doses about as good* appears if the rule is a constant dose. It lists the other doses that
#   have nearly the same predicted welfare.
# - *Held back* counts the units whose dose is limited to the range that similar units had.
# - *Imputed* and *Missing outcomes* say what was assumed about missing values.
#
# **Policy value**
#
# - *Welfare* and the two *gains* are the held-out estimates defined above.
# - *Measured on* gives the number of folds and the complexity of each fold's rule. It also gives
#   the bandwidth of the score that estimates the value.
# - *An unmeasured confounder* says how strong an omitted variable would have to be to account for
#   the whole gain over the status quo. A strength of 5% means that the variable explains 5% of the
#   outcome's residual variance, and 5% of the variation in the weights $w_i$, which reflect who
#   gets which dose. The smaller this *robustness value*, the more fragile the result.
#
# **Search**
#
# - *Method* says which search ran: the default ("adaptive"), or the paper's grid.
# - *Chosen* gives the selected $k$ and $h$. With $k = 0$, every unit gets the same dose.
# - *Chosen by* names the criterion that compared the $(h, k)$ pairs. Its folds are separate from
#   those of *Measured on*. The penalty for complexity favours the simpler of two rules that
#   perform alike.
# - *Score* and *Kernel* describe the score that the rule was fitted to.
# - *Class* is the rule's functional form. `Additive` is a sum of piecewise-linear functions, one
#   for each covariate, with up to $k$ segments each. `Interacting` adds terms for pairs of
#   covariates.
# - *Grid* counts the $(h, k)$ pairs that were tried. *Solver* names the optimiser, and
#   "multistart" is local optimisation from several starting points.
#
# **Nuisances and overlap**
#
# - *Propensity* and *Outcome model* say how these two *nuisance* functions were estimated. By
#   default, the rows are grouped into strata by their predicted dose, and the density is estimated
#   within each stratum. The outcome model is a flexible regression, and its $R^2$ is measured on
#   rows left out of its fit.
# - *Cross-fitting* means that each row's nuisances are estimated from other rows. The line gives
#   the number of folds.
# - *Floored densities* is the share of rows whose estimated propensity score was so small that it
#   was raised to a lower bound. A large share indicates poor *overlap*: some kinds of unit rarely
#   receive some doses.
# - *Effective sample size* is $(\sum_i v_i)^2 / \sum_i v_i^2$, where $v_i$ is row $i$'s weight in
#   the estimate of the rule's welfare. It is roughly the number of rows whose dose was close to the
#   rule's. With clusters, the line also applies that formula to the clusters' total weights.
#
# ## Who gains?
#
# Each figure splits the rows into groups by one covariate. If there are more than two covariates,
# we show the two that matter most to the rule. The left panel shows each group's held-out gain over
# the status quo, with its 95% interval. The right panel shows the mean dose that the rule gives the
# group. The dotted line is the gain in the whole sample. A group whose interval contains that line
# does not clearly differ from the whole sample.

# %%
own_data.show_groups(run, fit)  # calls cpl.plot_groups; fit.groups(column) gives the numbers

# %% [markdown] tags=["lesson"]
# **Job Corps.** Every interval contains the dotted line, so there is no sign that the gain differs
# by age or schooling. The bars are equal because the rule is constant.

# %% [markdown]
# ## How much does the exact dose matter?
#
# Each panel below shows the outcome model's prediction at every dose, for one typical unit. The
# vertical line is the rule's dose, and the shaded doses are predicted to be nearly as good as the
# best. A wide shaded region means that the exact dose matters little. The ticks along the bottom
# mark the doses that similar units received.

# %% tags=["hide-input"]
Markdown(own_data.key_to_curves(fit))

# %%
run.show(
    cpl.plot_curves(fit),
    alt="The predicted outcome at each dose for typical units, with the rule's dose marked.",
)

# %% [markdown] tags=["lesson"]
# **Job Corps.** The three curves differ in level. Each has a broad peak, and a second, lower peak
# at much longer spells of training. The rule's dose is predicted to come within one percentage
# point of all three peaks, so tailoring has little to offer. The summary's line "Doses about as
# good" runs from about 500 to about 1,400 hours. Those doses are predicted to lose at most 2.2
# percentage points. That is most of the rule's gain over the status quo, so the data locate the
# best dose only roughly.

# %% [markdown] tags=["budget"]
# ## What would a different budget achieve?

# %% tags=["budget"]
own_data.show_frontier(run, fit)  # calls cpl.plot_frontier and fit.frontier

# %% [markdown]
# ## Is the rule stable?
#
# The figure plots the rule's dose against each covariate, with the other covariates at their
# medians. Each grey line is the rule refitted on a bootstrap sample of the rows. It keeps $h$, $k$
# and the outcome model's terms fixed, so the grey lines understate the instability. Each dashed
# line comes from repeating the whole search without one fold, so its $h$, $k$ and terms can all
# differ. Interpret a feature of the rule, such as a slope, only if most of these lines share it.
#
# Each horizontal axis leaves out the covariate's most extreme values, where the rule's dose no
# longer changes. A very skewed covariate is drawn on a roughly logarithmic scale.

# %%
bootstrap_samples = min(resamples, 5) if quick else resamples
stability = cpl.plot_stability(fit, bootstrap_samples)
run.show(stability, alt="The learned rule along each covariate, and its refits on other samples.")

# %% [markdown] tags=["lesson"]
# **Job Corps.** The grey lines must be flat, because they keep $k = 0$. The three dashed lines
# could have had a slope, and none does. (One is hidden behind the learned rule.) The level is less
# certain: the refits give from about 600 to about 1,200 hours.

# %% [markdown]
# ## How the bandwidth and the complexity were chosen
#
# The search fits one rule for each $(h, k)$ pair. The left panel shows each rule's estimated
# welfare on the rows that it was fitted to. This estimate is optimistic, especially for a large $k$
# and a small $h$, where the rule can fit noise. The right panel shows the *penalised welfare* $Q$,
# which corrects for that optimism. Under cross-validation, $Q$ is computed from held-out rows.
# Lighter colours mean better welfare, and the star marks the chosen pair. If its neighbours have
# nearly the same $Q$, the choice matters little.

# %%
run.save(fit.grid, "grid.csv")
run.show(
    cpl.plot_grid(fit, ["welfare", "penalized_welfare"]),
    alt="Welfare in sample and penalised welfare, for each bandwidth and complexity.",
)

# %% [markdown] tags=["lesson"]
# **Job Corps.** Neither covariate changes the predicted best dose enough to enter a rule, so every
# $k$ gives the same constant rule. The smaller bandwidths have a higher welfare in sample, but a
# lower penalised welfare. That is overfitting. The search chooses $h = 1$ and $k = 0$, which is the
# constant plug-in rule.

# %% [markdown]
# ## One dose for every unit
#
# The simplest alternative to a tailored rule is a constant dose. The *dose-response curve* below is
# the estimate of $W(t)$ at each dose $t$. Its 95% band is pointwise: it applies to one dose at a
# time. The band is wider where doses are rare. The estimator is that of the summary's welfare, so
# `evaluate_policy`, with the same columns and seed, gives nearly the same interval at each dose.
#
# The best point of the curve is the best of many noisy estimates, so it tends to overstate what
# that dose would achieve. This is the *winner's curse*. The curve can therefore appear to beat the
# status quo even when the held-out gain gives no evidence of an improvement.

# %%
run.show(
    cpl.plot_dose_response(fit),  # fit.dose_response() gives the numbers
    alt="The welfare of each constant dose, with its 95% band and the status quo.",
)

# %% [markdown] tags=["lesson"]
# **Job Corps.** The curve is nearly flat from 400 to 1,300 hours, and falls on either side. It is
# less smooth than the outcome model that chose the rule, because it adds that model's residuals
# near each dose. Its small dip near 700 hours may well be sampling error: the 95% interval there
# contains the curve's maximum value.
#
# ### Job Corps: which gain should we report?
#
# We now have three ways to estimate the gain over the status quo:
#
# 1. Take the peak of the dose-response curve, minus the mean outcome.
# 2. Pass the learned rule to `evaluate_policy`, which treats a rule as if it had been fixed before
#    the data were seen.
# 3. Use `fit.value`, the held-out estimate in the summary.

# %% tags=["lesson"]
if file is None and fit.evaluation:
    gain = "gain over the status quo"
    curve = fit.dose_response()
    as_if_fixed = cpl.evaluate_policy(fit.policy, data, **roles, seed=seed, n_jobs=n_jobs)
    peak_gain = curve.estimate.max() - data.employment.mean()
    estimates = {
        "1. peak of the curve": pd.Series({"estimate": peak_gain}),
        "2. evaluate_policy": as_if_fixed.loc[gain],
        "3. fit.value": fit.value.loc[gain],
    }
    three_gains = pd.DataFrame(estimates).loc[["estimate", "low", "high"]].T
    display(three_gains.round(1).astype(object).fillna(""))

    fold_hours = [round(rule.predict(data).mean()) for rule in fit.evaluation.policies]
    print("mean hours under each fold's rule:", fold_hours)

# %% [markdown] tags=["lesson"]
# The columns `low` and `high` are the ends of the 95% interval. The peak of the curve gives
# the largest estimate, as the winner's curse would lead us to expect. **Report `fit.value`**,
# because it alone allows for the fact that the dose was chosen from these data.
#
# The second estimate reuses the rows that chose the rule, so it is optimistic on average. Here it
# is about half a point above `fit.value`. The two do not evaluate quite the same doses, since
# `fit.value` uses each fold's own rule (printed above).
#
# ### Job Corps: a comparison with a published estimate
#
# [Colangelo and Lee (2025)](../docs/references.md#colangelo-and-lee-2025) estimate the same
# dose-response curve, with other nuisance models and another kernel. We compare seven points of
# their lasso estimate with our curve. For this comparison we use their bandwidth and all the
# trainees, including those with more than 2,500 hours.

# %% tags=["lesson"]
if file is None:
    our_curve = jobcorps.our_curve(all_trainees, seed, run.workers)
    published = jobcorps.THEIR_CURVE
    low = our_curve.welfare - 1.96 * our_curve.se
    high = our_curve.welfare + 1.96 * our_curve.se

    fig, ax = plt.subplots()
    ax.plot(our_curve.dose, our_curve.welfare, label="our estimate")
    ax.fill_between(our_curve.dose, low, high, alpha=0.2)
    ax.errorbar(
        published.dose,
        published.welfare,
        yerr=1.96 * published.se,
        fmt="o",
        label="Colangelo and Lee (2025)",
    )
    ax.set(xlabel="hours of training", ylabel="weeks employed (%)")
    ax.legend(title="with 95% intervals", loc="lower center", ncols=2)
    ax.set_ylim(bottom=low.min() - 5)  # room for the legend
    run.show(fig, alt="Our dose-response curve passes through Colangelo and Lee's seven intervals.")

# %% [markdown] tags=["lesson"]
# Our curve lies inside their 95% interval at all seven points. The two estimates differ by about
# one percentage point on average, and by less than three at every point.

# %% [markdown]
# ## The saved rule and doses
#
# The rule is saved in `rule.json`, a small file that contains no rows of the data. The dose that it
# recommends for each row is saved in `doses.csv`. To compute doses for new units, run
# `cpl apply rule.json FILE` on the command line, or call `cpl.load_policy` in Python.

# %% tags=["nbval-ignore-output"]
with run.writing("rule.json") as rule_path:
    fit.save(rule_path, note=run.synthetic)
own_data.write_doses(fit, data, id_column, run.out / "doses.csv")
print("Wrote rule.json and doses.csv to", places.shown(run.out))

# %% [markdown] tags=["lesson"]
# When you run this notebook by hand, it writes to `output/`. If that folder already holds a
# finished report, it writes to `output/by_hand/` instead, and leaves the report as it is.
#
# As a check, we load the saved rule and compare its doses with those of the fit.

# %% tags=["lesson"]
saved_rule = cpl.load_policy(rule_path)
used_rows = data.iloc[fit.sample.rows]
doses = pd.DataFrame({"fit": fit.predict(used_rows), "saved rule": saved_rule.predict(used_rows)})
doses.agg(["min", "mean", "max"]).map("{:.4g}".format)

# %% [markdown] tags=["lesson"]
# ## What to remember
#
# - The method always returns a rule. Whether the rule is an improvement is a separate question,
#   which the held-out gains in `fit.value` address.
# - The default is almost always a plug-in rule, with a doubly robust check and a doubly robust
#   estimate of its value.
# - Report each gain with its interval. An interval that ends near zero is borderline evidence,
#   whichever side of zero it ends on. If it contains zero, say how large a gain it leaves open.
# - Interpret only those features of a rule that are stable across resamples.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Flores and others (2012)](../docs/references.md#flores-and-others-2012) estimates the Job Corps
#   dose-response curve with the generalised propensity score.
# - [Andrews, Kitagawa and
#   McCloskey (2024)](../docs/references.md#andrews-kitagawa-and-mccloskey-2024) corrects for the
#   winner's curse without holding out any rows.
# - [Hirshberg and Wager (2021)](../docs/references.md#hirshberg-and-wager-2021) weights a model's
#   residuals so as to balance the covariates, instead of dividing by a propensity score.
#   `fit.value` builds on that idea.
# - [Belloni, Chernozhukov and
#   Hansen (2014)](../docs/references.md#belloni-chernozhukov-and-hansen-2014) shows why a selection
#   among many controls must keep those that predict the dose, as well as those that predict the
#   outcome.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# Exercises 2 and 3 use the Job Corps example, so leave `file = None`.
#
# **1. Pencil and paper.** With $n$ rows and a bandwidth $h$, the standard error of an estimated
# gain is proportional to $1 / \sqrt{nh}$. Suppose that $h$ is proportional to $n^{-1/3}$. By what
# factor must $n$ grow to halve the standard error? A study of 4,000 people has a standard error
# of 2. How many people would it need for a gain of 1 to equal two standard errors?
#
# <details><summary>Solution</summary>
#
# Since $nh$ is proportional to $n^{2/3}$, the standard error is proportional to $n^{-1/3}$. Halving
# it takes $2^3 = 8$ times as many people. The study needs a standard error of 1/2, which means
# halving it twice. That takes $64 \times 4{,}000 = 256{,}000$ people.
#
# ```python
# import numpy as np
#
# sizes = np.array([4000, 256_000])
# bandwidths = sizes ** (-1 / 3)
# errors = 1 / np.sqrt(sizes * bandwidths)
# new_error = 2 * errors[1] / errors[0]
# print(f"standard error with 256,000 people: {new_error:.2f}")
# assert np.isclose(new_error, 0.5)
# ```
#
# </details>
#
# **2. Break an assumption.** Create a confounder in `data`. Let `motivation` be `hours` divided by
# its standard deviation, plus standard normal noise, and add 15 times `motivation` to `employment`.
# Call `cpl.learn_policy` twice, with the covariates `age` and `hgrd`: once with `motivation` as the
# only control, and once with no controls. (`evaluation_folds=0` saves time.) Compare the mean hours
# of the two rules. Could an analyst who did not observe `motivation` detect the problem?
#
# <details><summary>Solution</summary>
#
# ```python
# import numpy as np
#
# rng = np.random.default_rng(seed)
# motivation = data.hours / data.hours.std() + rng.normal(size=len(data))
# confounded = data.assign(motivation=motivation, employment=data.employment + 15 * motivation)
#
# mean_hours = {}
# for label, known in {"with the control": ["motivation"], "without it": []}.items():
#     refit = cpl.learn_policy(
#         confounded,
#         outcome="employment",
#         treatment="hours",
#         covariates=["age", "hgrd"],
#         controls=known,
#         evaluation_folds=0,
#     )
#     mean_hours[label] = refit.predict(confounded).mean()
#     print(f"{label}: {mean_hours[label]:,.0f} hours")
# assert mean_hours["without it"] > mean_hours["with the control"] + 500
# ```
#
# Without the control, the rule attributes the effect of motivation to training, and recommends far
# more hours. The analyst could not detect this, because the same data could have come from a world
# in which long training works. Only knowledge of how the doses were assigned can tell us which
# controls are needed.
#
# </details>
#
# **3. The winner's curse.** Sort the rows of `data` by `hours`, and cut them into 20 groups of
# equal size. Shuffle `employment`, so that no dose is better than any other, and record how far the
# highest group mean lies above the overall mean. Average this over 200 shuffles, and compare the
# result with the standard error of one group's mean.
#
# <details><summary>Solution</summary>
#
# ```python
# import numpy as np
#
# rng = np.random.default_rng(seed)
# groups = np.array_split(data.hours.to_numpy().argsort(kind="stable"), 20)
#
# excesses = []
# for _ in range(200):
#     shuffled = rng.permutation(data.employment)
#     highest = max(shuffled[rows].mean() for rows in groups)
#     excesses.append(highest - shuffled.mean())
#
# group_error = data.employment.std() / np.sqrt(len(data) / 20)
# print(f"mean excess of the best group: {np.mean(excesses):.1f} points")
# print(f"Monte Carlo error of that mean: {np.std(excesses) / np.sqrt(200):.1f}")
# print(f"standard error of one group: {group_error:.1f}")
# assert 1.5 * group_error < np.mean(excesses) < 2 * group_error
# ```
#
# The best group exceeds the mean by nearly two standard errors, although the dose has no effect. A
# smoother curve amounts to fewer independent estimates, so its peak is overstated by less.
#
# </details>
#
# Next: [a simulated study with schools, weights and a budget](11_a_real_study.ipynb).
