# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 0. A tour: learning who should get how much
#
# **Paper:** Sections 2 and 3. **You will learn**
#
# - why inverse propensity weighting (IPW) breaks when the treatment is a dose;
# - what the bandwidth $h$ and the complexity $k$ each trade off;
# - how the two are chosen, and how near the result comes to the truth.
#
# You need to know regression and IPW. The data here are **synthetic**, so the best rule is known,
# and nothing is downloaded.
#
# Each person has characteristics $X$, gets a dose $T$ between 0 and 1, and has an outcome $Y$. A
# *rule* $\pi$ gives a person with $X = x$ the dose $\pi(x)$. Its *welfare* $W(\pi)$ is the mean
# outcome if everybody followed it, and its *regret* is how far that falls short of the best rule's.

# %% tags=["parameters"]
quick = False
seed = 0
n = 4000
n_jobs = -1

# %%
import numpy as np
import pandas as pd
from ipywidgets import SelectionSlider, interact

import cpl_lib as cpl
from cpl_lib.app import Run, say
from cpl_lib.results import panels, sweep
from cpl_lib.simulation import designs, views

run = Run(quick, n_jobs, simulated=True)
design = designs.DESIGNS["step"]
data = design.draw(n, seed)

figure, (ax,) = panels(size=(7, 4))
cloud = ax.scatter(data.x1, data.t, c=data.y - data.c - data.x1, s=14, vmin=-2.5, vmax=1)
x = sweep(np.zeros(2), along=0)
ax.plot(x[:, 0], design.unit_doses(x), color="#D55E00", lw=3, label="best rule")
ax.set(xlabel="characteristic x1", ylabel="dose received")
ax.legend(loc="upper left", framealpha=1)
figure.colorbar(cloud, label="outcome, less the person's baseline")
run.show(figure)

# %% [markdown]
# **What to see.** Each dot is a person, and lighter is better. People near the line tend to do
# best, but the noise is large. A second characteristic, `x2`, is irrelevant. A third, `c`, raises
# both the dose and the outcome, so it is a confounder.
#
# ## Why IPW breaks
#
# With a few treatments, IPW keeps the people who happened to get what the rule prescribes, and
# weights them by one over the chance $f$ of that:
#
# $$
# \hat W(\pi) = \frac{1}{n} \sum_i \mathbf{1}\{T_i = \pi(X_i)\} \frac{Y_i}{f(T_i \mid X_i)}.
# $$
#
# With a dose, nobody gets *exactly* what the rule prescribes. The remedy is to count people who
# came close. A *kernel* $K$ gives less weight with distance, and the *bandwidth* $h$ says how close
# is close. Now $f$ is a density:
#
# $$
# \hat W_h(\pi) = \frac{1}{n} \sum_i \frac{1}{h} K\left(\frac{T_i - \pi(X_i)}{h}\right)
# \frac{Y_i}{f(T_i \mid X_i)}.
# $$
#
# Here it is by hand for the best rule, with a triangular kernel and the true $f$.

# %%
gap = data.t - design.unit_doses(data[["x1", "x2"]].to_numpy())
rows = {}
for h in (0.005, 0.05, 0.2, 0.5):
    terms = np.maximum(1 - gap.abs() / h, 0) / h * data.y / data.f
    rows[h] = {"people used": (gap.abs() < h).sum(), "estimate": terms.mean(), "se": terms.sem()}
say(f"""{(gap == 0).sum()} of {n:,} people got exactly the best rule's dose. Its true welfare is
    {designs.BEST_WELFARE}.""")
pd.DataFrame.from_dict(rows, orient="index").rename_axis("h").round(2)

# %% [markdown]
# A small $h$ uses few people, so the estimate is **noisy**. A large $h$ counts people whose dose
# was far from the rule's, so the estimate is precise and **biased**.
#
# ## The second dial
#
# To *learn* a rule, we maximise $\hat W_h$ over a class of rules. Ours are broken lines with $k$
# segments for each characteristic. A small $k$ **cannot bend** to the best rule, and a large $k$
# **bends to the noise**. Let us fit a rule at each of several $h$ and $k$.

# %%
options = dict(**designs.ROLES, seed=seed, **run.options)
bandwidths, complexities = [0.07, 0.1, 0.15, 0.22, 0.32, 0.46, 0.68], [1, 2, 4, 8, 16]
grid = dict(bandwidths=bandwidths, complexities=complexities, vc_restriction=False)
rules = cpl.learn_policy(data, penalty=None, **grid, **options).choice.policies
shown = [rules[h, k] for h in (0.07, 0.22, 0.68) for k in (1, 4, 16)]
run.show(views.plot_cells(design, shown, columns=3))

# %%
best = min(rules.values(), key=design.regret)
say(f"""**What to see.** Moving right adds flexibility, and moving down adds smoothing. The dials
    interact: a flexible rule needs a wider bandwidth to keep it from chasing noise. Of all
    {len(rules)} cells, h = {best.h} and k = {best.k} has the least regret,
    {design.regret(best):.3f}. The sliders below reach the cells in between.""")


# %% tags=["nbval-ignore-output"]
@interact(h=SelectionSlider(options=bandwidths), k=SelectionSlider(options=complexities))
def show_rule(h, k):
    run.show(views.plot_cells(design, [rules[h, k]]))


# %% [markdown]
# ## Choosing without the truth
#
# In practice regret cannot be seen. The paper takes each cell's welfare in sample, subtracts a
# penalty for what noise could have produced and another for what smoothing could have distorted,
# and keeps the best cell. This project also offers cross-validation, which is its default.

# %%
paper = cpl.learn_policy(data, penalty="rademacher", draws=run.draws(20), **options)
fit = cpl.learn_policy(data, **options)
run.show(cpl.plot_policy(fit, {"best rule": design, "the paper's penalty": paper.policy}))
say(f"""**What to see.** Cross-validation (the solid line) chose h = {fit.h:.2f} and k = {fit.k},
    for a regret of {design.regret(fit.policy):.3f}. The paper's penalty chose h = {paper.h:.2f}
    and k = {paper.k}, for {design.regret(paper.policy):.3f}. The best single dose for everybody has
    {design.constant_regret:.3f}. A flat line along x2 is the right answer. This is one sample;
    [notebook 9](09_simulation.ipynb) has many.""")
fit

# %% [markdown]
# The summary says what the rule is, what it is worth on people who did not choose it, and how far
# the data support it. Notebooks 1 to 5 build the paper's method step by step, on real data.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1.** Drop the weights $1/f$ from the estimate by hand, at $h = 0.1$, for the rule "0.9 for
# everybody". Which way is it wrong, and why?
#
# <details><summary>Solution</summary>
#
# ```python
# kernel = np.maximum(1 - (data.t - 0.9).abs() / 0.1, 0)
# print("true:", round(design.welfare(0.9), 2))
# print("weighted:", np.average(data.y, weights=kernel / data.f).round(2))
# print("unweighted:", np.average(data.y, weights=kernel).round(2))
# ```
#
# People with high doses have high `c` and `x1`, and would have done well anyway.
#
# </details>
#
# **2.** Choose the cell with the highest welfare in sample, with no penalty. What is its regret?
#
# <details><summary>Solution</summary>
#
# ```python
# greedy = cpl.learn_policy(data, penalty=None, **grid, **options)
# print(greedy.h, greedy.k, round(design.regret(greedy.policy), 3))
# ```
#
# It runs to a small $h$ and a large $k$, where there is most noise to fit.
#
# </details>
#
# Next: [the data](01_data_preparation.ipynb).
