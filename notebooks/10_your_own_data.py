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
# - learn a rule from a file, and know what to check before trusting it;
# - say what the rule is worth, who gains, and whether it holds still;
# - save it, and apply it to new people.
#
# **Prerequisites.** [The tour](00_tour.ipynb).
#
# `cpl learn` runs this notebook on your file. You can also set `file` and the column names below.
# With no file, the example is Job Corps, a training programme for young people in the United
# States. The dose is hours of training, and the outcome is the share of weeks employed in the
# second year, in percent. The rule may use age and the highest grade completed.

# %% tags=["parameters"]
quick = False
seed = 0
file = None
outcome = None  # the column to maximise
treatment = None
covariates = []  # the rule may use these
controls = []  # these only de-confound
cost = 0  # of one unit of dose, in the outcome's units: a number, or a column
policy_class = None  # or a name, such as "Separable", or a list of names
class_options = {}  # such as {"monotone": "decreasing"}
penalty = "cv"
missing = "error"  # or "drop"
id_column = None  # copied beside the recommended doses
reading = {}  # options of read_table
settings = {}  # others of learn_policy, such as {"cluster": "school", "budget": 12}
resamples = 30
n_jobs = -1

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import cpl_lib as cpl
from cpl_lib.app import Run, own_data, say
from cpl_lib.replication import datasets, jobcorps

run = Run(quick, n_jobs)

# %%
if file is None:
    everybody = run.load(datasets.JOB_CORPS, jobcorps.read, jobcorps.stand_in)
    data, roles = everybody[everybody.hours <= jobcorps.MOST_HOURS], jobcorps.roles(everybody)
    say(f"Long spells are rare, so the rule uses those up to {jobcorps.MOST_HOURS:,} hours.")
else:
    data = own_data.read(file, reading)  # cpl.read_table, with its notes shown
    roles = dict(outcome=outcome, treatment=treatment, covariates=covariates, controls=controls)
if id_column is not None:
    cpl.tables.find_column(data, id_column)  # a wrong name should stop the run now, not at its end
say(f"The table has {len(data):,} rows and {data.shape[1]} columns.")

# %% [markdown]
# ## The rule
#
# Everything below assumes *unconfoundedness*: among people alike in the covariates and controls,
# the dose is unrelated to what their outcomes would have been. The data cannot check that.

# %%
options = dict(cost=cost, penalty=penalty, missing=missing, seed=seed, evaluation_folds=3)
if penalty == "rademacher":
    options["draws"] = run.draws(100)
options |= dict(effort=0.2 if quick else 1.0) | run.options | settings
rules = own_data.make_classes(policy_class, class_options)
fit = cpl.learn_policy(data, **roles, policy_class=rules, **options)
fit

# %% [markdown]
# | In the summary | Meaning |
# |---|---|
# | Method | The search that ran: ours, or the paper's grid |
# | Chosen | The complexity and the bandwidth that fitted the rule. $k = 0$ is one dose for all |
# | Chosen by | Cross-validation compares all cells on held-out rows, with one common score |
# | Score | $h = 1$ gives the *plug-in* rule. At a smaller $h$, nearby residuals correct the model |
# | Class | `Additive` sums a broken line for each covariate; `Interacting` adds pairs of them |
# | Propensity, outcome model | How the doses' spread, and the mean outcome, were estimated |
# | Floored densities | The share whose dose was so unlikely that their weight was capped |
# | Effective sample size | How many equally weighted people would be as informative |
#
# Read the two gains first. *Welfare* $W(\pi)$ is the mean outcome if everybody followed the rule
# $\pi$. The gains compare it with the doses that people got, and with the best single dose $t$:
#
# $$
# W(\pi) - \mathbb{E}[Y], \qquad W(\pi) - \max_t W(t).
# $$
#
# Both are measured on people who did not help to choose the rule.

# %%
say(own_data.reading_of(fit))

# %% [markdown]
# ## Who gains?

# %%
own_data.show_groups(run, fit)  # cpl.plot_groups and fit.groups, for the two leading covariates

# %% [markdown]
# **What to see.** Each group's gain over the status quo is measured on held-out rows. A group whose
# interval holds the dotted line may gain just as everybody does.
#
# ## How much does the exact dose matter?

# %%
run.show(
    cpl.plot_curves(fit),
    alt="The predicted outcome along the dose for typical people, with the rule's dose marked.",
)

# %% [markdown]
# **What to see.** Each panel is a typical person, and the curve is the outcome model's prediction.
# Where the shade is wide, the exact dose matters little. Where the curve is dotted, few such people
# had the dose, and the prediction is a guess.
#
# ## What would more money buy?

# %%
own_data.show_frontier(run, fit)  # cpl.plot_frontier and fit.frontier, if the fit has a budget

# %% [markdown]
# ## Does it hold still?

# %%
run.show(
    cpl.plot_stability(fit, min(resamples, 5) if quick else resamples),
    alt="The learned rule along each covariate, among its refits on resamples of the rows.",
)

# %% [markdown]
# **What to see.** Each grey line is the rule fitted again on a resample of the rows. Each dashed
# line comes from a whole new search, without a part of the rows. Trust a slope only where these
# agree on it.
#
# ## The search

# %%
run.save(fit.grid, "grid.csv")
run.show(
    cpl.plot_grid(fit, ["welfare", "penalized_welfare"]),
    alt="Welfare in sample and penalised welfare, for each bandwidth and complexity.",
)

# %% [markdown]
# **What to see.** Welfare in sample (left) flatters flexible rules and narrow bandwidths. The right
# panel corrects for that (with cross-validation, it rests on held-out rows), and the star is its
# best cell. A broad plateau around the star means that the choice matters little.
#
# ## One dose for everybody

# %%
run.show(
    cpl.plot_dose_response(fit, h=None if penalty == "cv" else fit.sample.n ** (-1 / 5)),
    alt="The welfare of each constant dose, with its 95% band and the status quo.",
)

# %% [markdown]
# **What to see.** This is the simplest alternative to a rule. The band widens where doses are rare,
# and shows noise only, not the bias from smoothing. It holds for one dose at a time. The top of the
# curve is the best of many noisy estimates, and so is too high: the *winner's curse*. It can
# therefore clear the status quo where the summary's gain, from held-out rows, does not.

# %% tags=["hide-input"]
if file is None and fit.evaluation:
    curve = cpl.practice.constant_dose_curve(fit.choice.scores, fit.choice.window)
    same = cpl.evaluate_policy(fit.policy, data, **roles, seed=seed, n_jobs=n_jobs).iloc[1]
    held_out = fit.value.iloc[1]
    found = [f"{rule.predict(data).mean():,.0f}" for rule in fit.evaluation.policies]
    say(f"""So here are three gains over the status quo. The curve's top has
        {curve.welfare.max() - data.employment.mean():.1f} points. `evaluate_policy` gives the
        learned rule {same.estimate:.1f} (95% interval {same.low:.1f} to {same.high:.1f}), as if it
        had been named before these rows were seen. `fit.value` gives {held_out.estimate:.1f}
        ({held_out.low:.1f} to {held_out.high:.1f}). It scores each third of the rows on a rule
        from the others, whose mean hours are {", ".join(found[:-1])} and {found[-1]}. **Report
        the last**, since it alone pays for having to find the top. An interval that ends near
        zero, on either side, settles little: other folds could move it across.""")

# %% tags=["hide-input"]
if file is None:
    ours, theirs = jobcorps.our_curve(everybody, seed, run.workers), jobcorps.THEIR_CURVE
    run.show(jobcorps.plot_curves(ours), alt="Our dose-response curve, and Colangelo and Lee's.")
    gaps = (ours.set_index("dose").welfare[theirs.dose].to_numpy() - theirs.welfare).abs()
    say(f"""**What to see.** Colangelo and Lee estimate this curve with other nuisance models and
        another kernel. At {len(gaps)} of their points, ours differs by {gaps.mean():.1f} percentage
        points on average and by {gaps.max():.1f} at most, and lies inside their 95% interval at
        {(gaps < 1.96 * theirs.se).sum()}.""")

# %% [markdown] tags=["lesson"]
# ## Saving the rule
#
# The rule is a small JSON file, with no rows of your data in it. `load_policy` brings it back, to
# give doses to new people; `cpl apply rule.json FILE` does that from the command line.

# %%
with run.writing("rule.json") as path:
    fit.save(path, note=run.synthetic)
own_data.write_doses(fit, data, id_column, run.out / "doses.csv")
people = data.iloc[fit.sample.rows]
assert (cpl.load_policy(path).predict(people) == fit.predict(people)).all()

# %% [markdown] tags=["lesson"]
# ## What to remember
#
# - The method always returns a rule. Whether the rule is worth anything is a separate question, and
#   `fit.value` answers it.
# - An interval that holds zero is a common result. Say how large a gain it leaves open.
# - Trust only the features of a rule that survive resampling.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Flores and others (2012)](../docs/references.md#flores-and-others-2012) estimates the Job Corps dose-response curve
#   with the generalised propensity score.
# - [Andrews, Kitagawa and McCloskey (2024)](../docs/references.md#andrews-kitagawa-and-mccloskey-2024) corrects the winner's curse
#   without setting rows aside.
# - [Hirshberg and Wager (2021)](../docs/references.md#hirshberg-and-wager-2021) weights a model's residuals for balance, in
#   place of dividing by a propensity score. `fit.value` builds on that idea.
# - [Belloni, Chernozhukov and Hansen (2014)](../docs/references.md#belloni-chernozhukov-and-hansen-2014) shows why, among many controls,
#   those that predict the dose must be kept as well as those that predict the outcome.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** With a window $h$ of order $n^{-1/3}$, a gain has an error of order
# $1 / \sqrt{nh}$. How many times more people would halve its interval? A study of 4,000 people has
# a standard error of 2. How many would it need to detect a gain of 1, at two standard errors?
#
# <details><summary>Solution</summary>
#
# $nh = n^{2/3}$, so the error is of order $n^{-1/3}$, and halving it takes 8 times the people. The
# study needs an error of 1/2, so two halvings, and 256,000 people.
#
# ```python
# few, many = ((n * n ** (-1 / 3)) ** -0.5 for n in (4000, 256_000))
# print(f"the error falls from 2 to {2 * many / few:.2f}")
# assert abs(many / few - 1 / 4) < 1e-9
# ```
#
# </details>
#
# **2. Break an assumption.** Invent a confounder: let `drive` go with the hours, and add to
# employment. Learn a rule with it as the control, and with none. Could the second run know?
#
# <details><summary>Solution</summary>
#
# ```python
# import numpy as np
#
# rng, hours = np.random.default_rng(seed), {}
# drive = data.hours / data.hours.std() + rng.normal(size=len(data))
# tilted = data.assign(drive=drive, employment=data.employment + 15 * drive)
# for known in (["drive"], []):
#     each = cpl.learn_policy(tilted, **roles | {"controls": known}, evaluation_folds=0)
#     hours[len(known)] = each.predict(tilted).mean()
#     print(f"controls={known}: {hours[len(known)]:,.0f} hours")
# assert hours[0] > hours[1] + 500
# ```
#
# No. Its data are just those of a world in which long training works. Only knowledge of how the
# doses came about can say which controls are needed.
#
# </details>
#
# **3. The winner's curse.** Shuffle the outcomes, so that no dose is better than another. Cut the
# hours into 20 groups of equal size. How far above the mean is the best group, on average?
#
# <details><summary>Solution</summary>
#
# ```python
# groups = np.array_split(data.hours.to_numpy().argsort(), 20)
# shuffles = [rng.permutation(data.employment) for _ in range(200)]
# tops = [max(y[each].mean() for each in groups) - y.mean() for y in shuffles]
# error = data.employment.std() / np.sqrt(len(data) / 20)
# print(f"{np.mean(tops):.1f} points, where one group's standard error is {error:.1f}")
# assert np.mean(tops) > 1.5 * error
# ```
#
# By nearly two standard errors, with nothing to find. A smoother curve has fewer chances to be
# lucky, and so a smaller curse.
#
# </details>
#
# Next: [schools, weights and a budget](11_a_real_study.ipynb).
