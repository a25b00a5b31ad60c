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
# - read the paper's figures, under the published computation and under the stated method;
# - say which of its numbers and claims are reproduced, which are not, and which the data do not
#   determine.
#
# **Prerequisites.** Notebooks [5](05_penalties.ipynb) and [6](06_published_computation.ipynb).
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

# %% tags=["hide-input"]
from importlib.util import find_spec

assert find_spec("cpl_lib"), "cpl_lib is missing: in a copy of the project, run ./run_all.sh lab"

import numpy as np
import pandas as pd

from cpl_lib.app import Run, say
from cpl_lib.replication import Exhibit, figures, jtpa, published_pair, scorecard, smoothness

run = Run(quick, n_jobs)

# %% [markdown]
# ## The two computations
#
# These are the calls of notebooks 5 and 6. Work that notebook 5 finished is read from the cache.
# The stated method is the paper's own, without our boundary correction.

# %%
raw = run.jtpa()
data, wider = jtpa.cut(raw), jtpa.cut(raw, jtpa.FIGURE_1_CUTS)
ks, draws = run.ks(max_k), run.draws(draws)

shared = dict(cost=cost, draws=draws, holdout=holdout, gamma=gamma)
settings = dict(folds=folds, kernel=kernel, complexities=ks, effort=effort, **shared)
settings["workers"] = run.workers
fits = [jtpa.fit(data, each, seed=seed, **settings) for each in ("rademacher", "holdout")]
stated = (Exhibit.stated(fits[0]), Exhibit.stated(fits[1]))
as_published = published_pair(data, ks, draws, holdout, seed)

# %% [markdown]
# ## Figure 1

# %%
run.show(figures.durations(wider.weeks, seed), "figure_1", alt="A histogram of weeks of training.")

# %% [markdown]
# **What to see.** Durations spread over the whole range, and thin out as they grow.
#
# ## Figures 2 to 4, as published
#
# Each cube is a rule: a point in it is a kind of person, and lighter means longer training. These
# are the published program's exact optima, over the range that they were fitted on.

# %%
run.show(figures.cubes(as_published[0]), "figure_2", alt="The published Rademacher rule at each k.")
say(f"**What to see.** Colour changes only along covariates that matter. {as_published[0].caption}")

# %%
run.show(figures.cubes(as_published[1]), "figure_3", alt="The published holdout rule at each k.")
say(f"**What to see.** The same regression, on fewer rows. {as_published[1].caption}")

# %%
run.show(figures.slices(*as_published, data), "figure_4", alt="Slices of the two published rules.")

# %% [markdown]
# **What to see.** Each panel cuts a cube at one covariate's median. Upright bands mean that only
# the horizontal covariate matters. The rows are drawn at the paper's own choices of $k$, because
# the published computation's choice of $k$ is not stable.
#
# The authors' notebook draws the same rules with education from 0 to 18 years. That moves the drop
# along the axis, and [also deepens it](06_published_computation.ipynb). This is the version to hold
# beside their saved Figure 4.

# %%
run.show(
    figures.slices(*as_published, data, as_plotted=True),
    "figure_4_as_plotted",
    alt="Slices of the two published rules, drawn as the authors' notebook draws them.",
)

# %% [markdown]
# ## Figures 2 to 4, by the stated method
#
# A cube of one colour gives everybody the same dose. Where the chosen rule is such a constant, the
# figure opens with the reason: the welfare of each constant dose.

# %%
run.show(figures.cubes(stated[0]), "figure_2_stated", alt="The stated Rademacher rule at each k.")
say(f"**What to see.** The rule sits where the curve is highest. {stated[0].caption}")

# %%
run.show(figures.cubes(stated[1]), "figure_3_stated", alt="The stated holdout rule at each k.")
say(f"**What to see.** Compare the colour bar with the published one. {stated[1].caption}")

# %%
run.show(figures.slices(*stated, data), "figure_4_stated", alt="Slices of the two stated rules.")
gap = np.abs(stated[0].weeks() - as_published[0].weeks()).mean()
say(f"""**What to see.** These are the stated method's own choices. Its Rademacher rule differs from
    the published one by {gap:.1f} weeks for the average person.""")

# %% [markdown]
# ## The scorecard
#
# One row for each number and claim in Section 6, and for the output saved in the authors' notebook.
# This is *computational reproduction*: the same data, and as far as we can, the same computation.
# A claim made in words gets a measure and a threshold, which are ours. There are three verdicts.
#
# - **Reproduced:** ours is within the tolerance.
# - **Not reproduced:** it is not.
# - **Not determined by the data:** the answer turns on an arbitrary choice, the check would have
#   passed whatever the truth, or the file lacks what it needs.
#
# To tell the third from the others, we rerun the choices of $h$ and $k$. The published computation
# gets other signs, other splits and one smaller bandwidth. The stated holdout gets other seeds. For
# the order of smoothness, we plant a kinked curve and a smooth one in these data's noise, and see
# if the estimator can tell them apart. A setting, which no data could contradict, is listed with
# **no verdict**.

# %%
others = range(1, 7 if run.gives_verdicts else 1)
holdouts = (jtpa.fit(data, "holdout", seed=seed + each, **settings) for each in others[:4])
reruns = {
    "published": [published_pair(data, ks, draws, holdout, seed, each) for each in others],
    "stated": [(stated[0], Exhibit.stated(fit)) for fit in holdouts],
}
exhibits, used = {"published": as_published, "stated": stated}, {**shared, "max_k": max(ks)}
r_hat = fits[0].choice.bias.r
card = scorecard.build(data, wider, exhibits, r_hat, used, run.gives_verdicts, reruns)
run.save(card, "scorecard.csv")
card.groupby(["computation", "verdict"], sort=False).size().unstack(fill_value=0)

# %%
shown = card.set_index(["computation", "claim"]).drop(columns="id")
shown.rename(columns={"tolerance": "reproduced if ours is"})

# %% [markdown]
# ## Could these data show a higher order of smoothness?
#
# The estimate of $r$ is 1, as in the paper. To see what that is worth, we keep the real doses, and
# replace earnings by a known curve plus the real residuals in a random order. The table counts the
# samples, out of 10, in which the estimate exceeds 1. Its columns are the height of the curve, in
# standard deviations of earnings. The estimator is the paper's, as we read it in notebook 3.

# %%
planted = smoothness.planted(data)
planted

# %% [markdown]
# The estimator does tell a smooth curve from a kinked one, but only when the curve is several
# standard deviations high. Mean earnings in JTPA vary with the dose by less than one standard
# deviation. At that height the estimate is 1 for both curves, so it is no evidence of a kink.

# %%
choices = {}
for fit in fits:
    for name, each in (("paper", fit), ("corrected", fit.with_end_correction())):
        found = {"bandwidth": each.bandwidth, "weeks": each.predict(data).mean()}
        choices[f"{fit.settings.penalty}_{name}"] = found
run.save(pd.DataFrame(choices).T, "stated_choices.csv", index=True)
run.save(planted, "smoothness_planted.csv", index=True)
run.save_values(smoothness.readings(fits[0].sample, seed), "smoothness_readings.csv")
ratio = smoothness.detrending_ratio(fits[0].sample, seed)
run.save_values({"ratio": ratio}, "smoothness_detrending.csv")

# %% [markdown]
# ## What to remember
#
# - The published computation rebuilds the paper's averages and the shape of its rules.
# - Its choices of $h$ and $k$, and the order of smoothness, are not determined by these data.
# - Reproducing a number is not the same as supporting its interpretation. That is the next
#   notebook's question.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Clemens (2017)](../docs/references.md#clemens-2017) separates a replication, which should give the same
#   answer, from a robustness test, which need not. This notebook's published computation is the
#   first kind, and the next notebook is the second.
# - [Christensen and Miguel (2018)](../docs/references.md#christensen-and-miguel-2018) survey transparency and reproducibility
#   in economics, and the practices that help.
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) choose $k$ for a binary treatment on
#   the JTPA data, among monotone rules. Hold their figures beside these.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** Suppose that $Q$ differs over $k = 1, \dots, 9$ by independent noise
# alone. What is the chance that a replicator's $k$ equals the paper's under both penalties? What is
# the chance that it differs under both? What follows for either outcome as evidence?
#
# <details><summary>Solution</summary>
#
# They are $1/81$ and $64/81$. A mismatch is expected even if both parties ran the same code
# correctly, so it counts against nobody.
#
# ```python
# picks = np.random.default_rng(seed).normal(size=(100_000, 2, 9)).argmax(axis=2)
# neither = (picks != [3, 4]).all(axis=1).mean()
# print(f"both differ in {neither:.0%} of simulated replications")
# assert abs(neither - 64 / 81) < 0.01
# ```
#
# </details>
#
# **2. Break an assumption.** The paper reads its rule's shape as evidence on who gains from
# training. That assumes that the shape comes from earnings. Shuffle earnings, and check the
# published computation's claims about shape again.
#
# <details><summary>Solution</summary>
#
# ```python
# placebo = data.assign(earnings=np.random.default_rng(seed).permutation(data.earnings))
# shuffled = published_pair(placebo, range(4, 6), 2, holdout, seed)
# for real, fake in zip(scorecard.shape_rows(*as_published), scorecard.shape_rows(*shuffled)):
#     print(f"{real.id}: {real.ours:.2f} real, {fake.ours:.2f} shuffled")
#     assert real.holds and fake.holds and abs(real.ours - fake.ours) < 0.1
# ```
#
# They barely move. The shape is reproduced, and it is the shape of observed durations.
#
# </details>
#
# **3. Our thresholds.** "Education matters most" needs a lead of half a week, which is our choice.
# Over what range of thresholds would each computation's verdict stand?
#
# <details><summary>Solution</summary>
#
# ```python
# lead = card[card.id.str.startswith("education")].set_index("computation").ours.astype(float)
# print(f"published {lead['published']:.1f} weeks, stated {lead['stated']:.1f}")
# assert lead["published"] > 1 and lead["stated"] < 0.05
# ```
#
# A verdict stands for every threshold on the same side of the lead. Any from 0.05 to 1 week gives
# both verdicts, so our choice does not matter here.
#
# </details>
#
# Next: [how robust is the finding?](07b_robustness.ipynb)
