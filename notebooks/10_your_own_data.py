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
# **Paper:** Section 4, with this project's extensions. **You will learn**
#
# - how to learn a rule from a file, and what to check before trusting it;
# - what the rule is worth, and whether it holds still;
# - how to save it and apply it to new people.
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
cost = 0  # of one unit of dose, in the outcome's units
policy_class = "Separable"
class_options = {}  # such as {"monotone": "decreasing"}
penalty = "cv"
missing = "error"  # or "drop"
id_column = None  # copied beside the recommended doses
reading = {}  # options of read_table
settings = {}  # other settings of learn_policy
resamples = 30
n_jobs = -1

# %%
import cpl_lib as cpl
from cpl_lib.app import Run, own_data, say
from cpl_lib.replication import datasets, jobcorps
from cpl_lib.results import ORANGE, draw_band, panels

run = Run(quick, n_jobs)
if file is None:
    everybody = run.load(datasets.JOB_CORPS, jobcorps.read, jobcorps.stand_in)
    data, roles = everybody[everybody.hours <= jobcorps.MOST_HOURS], jobcorps.roles(everybody)
    say(f"Long spells are rare, so the rule uses those up to {jobcorps.MOST_HOURS:,} hours.")
else:
    data = cpl.read_table(file, **reading)
    roles = dict(outcome=outcome, treatment=treatment, covariates=covariates, controls=controls)
if id_column is not None:
    cpl.tables.find_column(data, id_column)  # a wrong name should stop the run now, not at its end
say(f"The table has {len(data):,} rows and {data.shape[1]} columns.")

# %% [markdown]
# ## The rule
#
# Everything below assumes that, among people alike in the covariates and controls, the dose is
# unrelated to what their outcomes would have been. The data cannot check that.

# %%
options = dict(cost=cost, penalty=penalty, missing=missing, seed=seed, evaluation_folds=3)
options |= dict(draws=run.draws(100), effort=0.2 if quick else 1.0) | run.options | settings
rules = own_data.make_class(policy_class, class_options)
fit = cpl.learn_policy(data, **roles, policy_class=rules, **options)
fit

# %% [markdown]
# Read the two gains first. If the interval of the gain over the best constant dose includes zero,
# the data do not show that tailoring the dose helps. If that of the gain over the status quo does,
# they do not show that the rule helps at all.
#
# ## Does it hold still?

# %%
run.show(cpl.plot_stability(fit, min(resamples, 5) if quick else resamples))

# %% [markdown]
# **What to see.** Each grey line is the rule fitted again on a resample of the rows. Each dashed
# line comes from a whole new search, without a part of the rows. Trust a slope only where these
# agree on it.
#
# ## The search

# %%
run.show(cpl.plot_grid(fit, ["welfare", "penalized_welfare"]))
run.save(fit.grid, "grid.csv")

# %% [markdown]
# **What to see.** Welfare in sample (left) flatters flexible rules and narrow bandwidths. The right
# panel corrects for that, and the star is its best cell. A broad plateau around the star means that
# the choice matters little.
#
# ## One dose for everybody

# %%
run.show(cpl.plot_dose_response(fit, h=fit.sample.n ** (-1 / 5)))

# %% [markdown]
# **What to see.** This is the simplest alternative to a rule. The band widens where doses are rare,
# and shows noise only, not the bias from smoothing.

# %%
if file is None:
    ours, theirs = jobcorps.our_curve(everybody, seed, run.workers), jobcorps.THEIR_CURVE
    figure, (ax,) = panels(size=(7, 3.8))
    draw_band(ax, ours, "ours, on all the rows")
    style = dict(fmt="o", color=ORANGE, label="Colangelo and Lee (2025), lasso")
    ax.errorbar(theirs.dose, theirs.welfare, 1.96 * theirs.se, **style)
    ax.set(xlabel="hours of training", ylabel="weeks employed (%)")
    ax.legend(frameon=False)
    run.show(figure)
    gaps = (ours.set_index("dose").welfare[theirs.dose].to_numpy() - theirs.welfare).abs()
    say(f"""**What to see.** Colangelo and Lee estimate this curve with other nuisance models and
        another kernel. At {len(gaps)} of their points, ours differs by {gaps.mean():.1f} percentage
        points on average and by {gaps.max():.1f} at most, and lies inside their 95% interval at
        {(gaps < 1.96 * theirs.se).sum()}.""")

# %% [markdown] tags=["lesson"]
# ## Saving the rule
#
# The rule is a small JSON file, with no rows of your data in it. `load_policy` brings it back, to
# give doses to new people.

# %%
fit.save(run.out / "rule.json", note=run.synthetic)
own_data.write_doses(fit, data, id_column, run.out / "doses.csv")

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Load the saved rule, and check that it gives the same doses.
#
# <details><summary>Solution</summary>
#
# ```python
# rule, people = cpl.load_policy(run.out / "rule.json"), data.iloc[fit.sample.rows]
# assert (rule.predict(people) == fit.predict(people)).all()
# ```
#
# </details>
#
# **2.** Does the rule move with the seed? Learn it with another, and compare the doses.
#
# <details><summary>Solution</summary>
#
# ```python
# other = options | dict(seed=seed + 1, evaluation_folds=0)
# again = cpl.learn_policy(data, **roles, policy_class=rules, **other)
# people = data.iloc[fit.sample.rows]
# print("mean change in dose:", abs(again.predict(people) - fit.predict(people)).mean().round(1))
# ```
#
# Where welfare is flat in the dose, the rule can move a long way at almost no cost.
#
# </details>
