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
# **Paper:** Section 6, Figures 1 to 4. **You will learn**
#
# - what the paper's figures look like under the published computation and under the stated method;
# - which of its numbers and claims each of the two supports.
#
# Both computations end by taking, for each $k$, the bandwidth with the best penalised welfare, and
# then the best of those:
#
# $$
# \hat h_k = \arg\max_h \hat Q_{h,k}, \qquad \hat k = \arg\max_k \hat Q_{\hat h_k, k}.
# $$
#
# Figures 2 and 3 show the rule at every $(\hat h_k, k)$, and Figure 4 the rule finally chosen.

# %% tags=["parameters"]
quick = False
seed = 0
cost = 200  # dollars a week of training, in the stated method
folds = 2
kernel = "flat-top"
max_k = 9
draws = 100  # Rademacher draws a fold
holdout = 0.2
gamma = 0.1
effort = 1.0  # how hard the solver searches
n_jobs = -1

# %%
import numpy as np

from cpl_lib.app import Run, say
from cpl_lib.replication import Exhibit, figures, jtpa, published, scorecard

run = Run(quick, n_jobs)
raw = run.jtpa()
data, wider = jtpa.cut(raw), jtpa.cut(raw, jtpa.FIGURE_1_CUTS)
ks, draws = run.ks(max_k), run.draws(draws)

# %% [markdown]
# ## The two computations
#
# These are the calls of [notebook 5](05_penalties.ipynb) and
# [notebook 6](06_published_computation.ipynb). Work that notebook 5 finished is read from the
# cache.

# %%
shared = dict(cost=cost, draws=draws, holdout=holdout, gamma=gamma)
settings = dict(seed=seed, folds=folds, kernel=kernel, complexities=ks, effort=effort, **shared)
fits = [jtpa.learn(data, each, **settings, **run.options) for each in ("rademacher", "holdout")]
stated = (Exhibit.stated(fits[0]), Exhibit.stated(fits[1]))

program = published.Program.of(data, published.RADEMACHER_COST)
train, test = published.split(data, holdout)
as_published = (
    Exhibit.published(program, published.rademacher_grid(program, ks, draws, seed), "rademacher"),
    Exhibit.published(train, published.holdout_grid(train, test, ks), "holdout"),
)


def caption(exhibit):
    weeks = exhibit.weeks()
    return f"""At k = {exhibit.shown_k}, people get from {weeks.min():.1f} to {weeks.max():.1f}
        weeks, and {weeks.mean():.2f} on average."""


# %% [markdown]
# ## Figure 1

# %%
run.show(figures.durations(wider.weeks, seed), "figure_1")

# %% [markdown]
# **What to see.** Durations spread over the whole range, and thin out as they grow.
#
# ## Figures 2 to 4, as published
#
# Each cube is a rule: a point in it is a kind of person, and lighter means longer training. The
# paper draws education from 0 to 18 years, which stretches a rule that was fitted on a narrower
# range. We draw the range that it was fitted on.

# %%
run.show(figures.cubes(as_published[0]), "figure_2")
say(
    f"**What to see.** Colour changes only along covariates that matter. {caption(as_published[0])}"
)

# %%
run.show(figures.cubes(as_published[1]), "figure_3")
say(f"**What to see.** The same regression, on the estimating rows. {caption(as_published[1])}")

# %%
run.show(figures.slices(*as_published, data), "figure_4")

# %% [markdown]
# **What to see.** Each panel cuts a cube at one covariate's median. Upright bands mean that only
# the horizontal covariate matters. The rows are drawn at the paper's own choices of $k$, because
# the published computation's choice of $k$ is not stable.
#
# ## Figures 2 to 4, by the stated method

# %%
run.show(figures.cubes(stated[0]), "figure_2_stated")
say(f"**What to see.** A cube of one colour gives everybody the same dose. {caption(stated[0])}")

# %%
run.show(figures.cubes(stated[1]), "figure_3_stated")
say(f"**What to see.** Compare the colour bar with the published one. {caption(stated[1])}")

# %%
run.show(figures.slices(*stated, data), "figure_4_stated")
gap = np.abs(stated[0].weeks() - as_published[0].weeks()).mean()
say(f"""**What to see.** These are the stated method's own choices. Its Rademacher rule differs from
    the published one by {gap:.1f} weeks for the average person.""")

# %% [markdown]
# ## The scorecard
#
# One row for each number and claim in Section 6. A claim made in words gets a measure and a
# threshold, which are ours. Each verdict is computed from the tolerance beside it.

# %%
exhibits = {"published": as_published, "stated": stated}
used = {**shared, "max_k": max(ks)}
card = scorecard.build(data, wider, exhibits, fits[0].choice.bias.r, used, run.gives_verdicts)
run.save(card, "scorecard.csv")
card.set_index(["computation", "claim"]).drop(columns="id")

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Which claims hold under one computation and not under the other?
#
# <details><summary>Solution</summary>
#
# ```python
# both = card.pivot(index="claim", columns="computation", values="verdict")
# both = both[["published", "stated"]].dropna()
# print(both[both.published != both.stated].to_string())
# ```
#
# A quick or stand-in run gives no verdicts, so there the table is empty.
#
# </details>
#
# **2.** Score the published rule, the stated rule and the status quo with the stated score.
#
# <details><summary>Solution</summary>
#
# ```python
# fit = fits[0]
# published_doses = fit.sample.scales.treatment.to_unit(as_published[0].rule.predict(data))
# rules = {"published": published_doses, "stated": fit.policy.unit_doses(fit.sample.x)}
# for name, doses in rules.items():
#     print(name, fit.choice.scores.at(doses, 0.2).mean().round())
# print("status quo", fit.sample.y.mean().round())
# ```
#
# The stated rule was chosen on these same rows, so its figure is somewhat flattered.
#
# </details>
