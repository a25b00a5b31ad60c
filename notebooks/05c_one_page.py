# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5c. The whole method on one page
#
# **Paper:** Sections 3 and 4.
#
# **Goals.** Afterwards you can
#
# - see the paper's method as an extension of policy learning with a binary treatment;
# - run every step of it, from the data to the chosen rule, in about 100 lines of code;
# - copy those lines into your own work.
#
# **Prerequisites.** [The tour](00_tour.ipynb). Notebooks 2 to 5 explain why each step is there.
#
# This notebook uses only NumPy, SciPy and scikit-learn, with pandas and matplotlib for display. It
# never imports this project's library, but the project's tests compare each step with the library.
# All the data are **synthetic**.

# %% tags=["parameters"]
quick = False  # True uses only four sets of random signs
seed = 0
n = 4000
draws = 20  # sets of random signs in Step 3; the paper uses 100

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import integrate
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

rng = np.random.default_rng(seed)

# %% [markdown]
# ## The people
#
# We use the model of the tour. The treatment $T$ is a *dose*, the length of a person's training,
# and the outcome $Y$ is their earnings. Their *skill* decides which dose is best for them. Their
# *contacts* raise their earnings and lengthen their training, so contacts are a confounder. A
# *rule* assigns each person a dose, and may use only skill. The matrix `X` holds skill and
# contacts, and we assume that the treatment is unconfounded given `X`. We also split the people at
# random into two folds.

# %%
skill = rng.choice(np.linspace(0, 1, 41), n)
contacts = rng.uniform(-1, 1, n)
X = np.column_stack([skill, contacts])
fold = rng.permutation(n) % 2


def best_dose(skill):
    return 0.25 + 0.5 * np.sin(np.pi * skill)


def true_effect(dose, skill):
    gap = dose - best_dose(skill)
    width = np.where(gap < 0, 0.2, 0.1)
    return 2 * np.exp(-0.5 * (gap / width) ** 2)


def draw_earnings(dose):
    return 2 * contacts + true_effect(dose, skill) + rng.normal(size=n)


# %% [markdown]
# ## A binary treatment first
#
# Suppose that there are only two courses, a short one ($T = 0.3$) and a long one ($T = 0.7$). We
# need two models: the mean outcome $m(t, x) = \mathbb{E}[Y \mid T = t, X = x]$, and the propensity
# score $f(t \mid x)$, which is the probability of the course $t$. We *cross-fit* them: each
# person's predictions come from models that were fitted on the other fold. In the code, `arm`
# labels the course that each person took.


# %%
def cross_fit(Y, T, X, arm, doses):
    """Each person's P(own arm | X), and m(t, X) with people in rows and doses in columns."""
    probability = np.empty(len(Y))
    m = np.empty((len(Y), len(doses)))
    for held in (fold == 0, fold == 1):
        classifier = LogisticRegression().fit(X[~held], arm[~held])
        own_arm = arm[held, None] == classifier.classes_
        probability[held] = np.sum(classifier.predict_proba(X[held]) * own_arm, axis=1)
        regression = HistGradientBoostingRegressor(max_depth=4, random_state=seed)
        regression.fit(np.column_stack([T, X])[~held], Y[~held])
        for column, dose in enumerate(doses):
            at_dose = np.column_stack([np.full(held.sum(), dose), X[held]])
            m[held, column] = regression.predict(at_dose)
    return probability, m


# %% [markdown]
# The doubly robust *score* estimates what person $i$ would earn after the course $t$. It is the
# model's prediction, corrected by the weighted residual if that person took that course:
#
# $$
# \begin{aligned}
# \Gamma_i(t) = {} & m(t, X_i) + \frac{\mathbf{1}\{T_i = t\}}{f(T_i \mid X_i)} \\
# & \times \big(Y_i - m(t, X_i)\big).
# \end{aligned}
# $$
#
# The scores form a table with a row for each person and a column for each course. A rule $\pi$
# picks one entry from each row, and the mean of those entries estimates its *welfare*, the mean
# outcome if everybody followed it. Here we cut skill into five groups, and give each group the
# course with the higher mean score.

# %%
courses = np.array([0.3, 0.7])
is_long = rng.random(n) < 0.5 + 0.3 * contacts
T_binary = np.where(is_long, 0.7, 0.3)
Y_binary = draw_earnings(T_binary)

propensity, m_binary = cross_fit(Y_binary, T_binary, X, is_long, courses)
weight = (T_binary[:, None] == courses) / propensity[:, None]
binary_scores = m_binary + weight * (Y_binary[:, None] - m_binary)

group = pd.Series(pd.cut(skill, np.linspace(0, 1, 6), include_lowest=True, labels=range(1, 6)))
by_group = pd.DataFrame(binary_scores, columns=["short", "long"]).groupby(group, observed=True)
binary_rule = by_group.mean().rename_axis("skill group")
binary_rule.round(1).assign(chosen=binary_rule.idxmax(axis=1))

# %% [markdown]
# The three middle groups get the long course. This is policy learning as in [Athey and Wager
# (2021)](../docs/references.md#athey-and-wager-2021): build a table of scores, and then search for
# the rule with the highest mean score. The rest of this page does the same with more columns.
#
# ## Step 1: the score of a dose
#
# Now the dose $T$ may be any number from 0 to 1, so nobody has exactly the dose $t$. We replace the
# indicator by a kernel $K$ with bandwidth $h$, and the probability by a density:
#
# $$
# \begin{aligned}
# \Gamma_i(t) = {} & m(t, X_i) + \frac{K\big((T_i - t) / h\big)}{h \, f(T_i \mid X_i)} \\
# & \times \big(Y_i - m(t, X_i)\big).
# \end{aligned}
# $$
#
# We tabulate the score at 41 doses. To estimate the density, we cut the dose into ten bins, and
# divide each bin's probability by its width. The paper requires a *flat-top* kernel, whose Fourier
# transform equals 1 near zero. Ours is the one in [notebook 3](03_bias_bound.ipynb).

# %%
tilt = 0.8 * contacts
uniform = rng.random(n)
# The dose has the density 1 + tilt (2t - 1). We draw it by inverting its distribution function.
T = 2 * uniform / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * uniform))
Y = draw_earnings(T)

# %%
DOSES = np.linspace(0, 1, 41)
dose_bin = np.minimum(10 * T, 9).astype(int)
bin_probability, m = cross_fit(Y, T, X, dose_bin, DOSES)
f = np.maximum(bin_probability / 0.1, 0.05)  # the lower limit keeps the weights finite


def kernel(v):
    return np.sinc(v) * np.sinc(v / 3)


def score_table(h):
    weight = kernel((T[:, None] - DOSES) / h) / (h * f[:, None])
    return m + weight * (Y[:, None] - m)


# %% [markdown]
# ## Step 2: the best rule in a class
#
# The class $\Pi_k$ holds the continuous, piecewise-linear functions of skill with $k$ equal
# segments. Such a rule is fixed by its doses at the $k + 1$ *knots*, which are the segments' ends.
# We want the rule with the highest estimated welfare:
#
# $$
# \hat W_{h,k} = \max_{\pi \in \Pi_k} \frac{1}{n} \sum_i \Gamma_i\big(\pi(X_i)\big).
# $$
#
# This objective has many local maxima. But a person's dose depends only on the knots on either side
# of their skill. So if we round every dose to the nearest of our 41, dynamic programming finds the
# exact maximum. We add one segment at a time, from left to right. For each dose at the latest knot,
# we keep the highest total score so far (`best`), and the knots that achieve it (`paths`).


# %%
def best_rule(scores, x, k):
    """The highest mean score of a rule with k segments, and that rule's doses at its knots."""
    values, value_of = np.unique(x, return_inverse=True)
    totals = np.zeros((len(values), len(DOSES)))
    np.add.at(totals, value_of, scores)  # people with the same x get the same dose
    segment = np.minimum(k * values, k - 1).astype(int)
    columns = np.arange(len(DOSES))
    best = np.zeros(len(DOSES))
    paths = columns[:, None]
    for current in range(k):
        # Entry (a, b): the best total so far, if this segment runs from dose a to dose b.
        candidates = np.tile(best[:, None], len(DOSES))
        for row in np.flatnonzero(segment == current):
            share = k * values[row] - current  # how far along the segment this x lies
            column = (1 - share) * columns[:, None] + share * columns
            candidates += totals[row, np.rint(column).astype(int)]
        best = candidates.max(axis=0)
        paths = np.column_stack([paths[candidates.argmax(axis=0)], columns])
    return best.max() / len(x), DOSES[paths[best.argmax()]]


# %% [markdown]
# ## Step 3: the penalty for overfitting
#
# $\hat W_{h,k}$ overstates the rule's welfare, because the rule was chosen to fit these scores. The
# *Rademacher penalty* measures how well the class can fit pure noise. Within each fold $\ell$, of
# $n_\ell$ people, we multiply each person's scores by a random sign $\sigma_i = \pm 1$, and find
#
# $$
# \max_{\pi \in \Pi_k} \frac{2}{n_\ell} \sum_{i \in \ell} \sigma_i \, \Gamma_i\big(\pi(X_i)\big).
# $$
#
# The penalty $\hat R_{h,k}$ is the mean of these maxima, over the folds and the draws of the signs.
# We use each set of signs together with its negative, which lowers the simulation error.

# %%
signs = rng.choice([-1, 1], size=(2 if quick else draws // 2, n))
signs = np.vstack([signs, -signs])


def rademacher(scores, k):
    maxima = []
    for held in (fold == 0, fold == 1):
        for sign in signs[:, held]:
            maximum, _ = best_rule(2 * sign[:, None] * scores[held], skill[held], k)
            maxima.append(maximum)
    return np.mean(maxima)


# %% [markdown]
# ## Step 4: the bound on the kernel's bias
#
# A larger bandwidth lowers the penalty for overfitting, but biases the score. The paper bounds that
# bias by $B(h) = c_r V h^r$. The constant $c_r$ comes from the kernel, and $r$ and $V$ describe the
# curve $\mu(t) = \mathbb{E}[Y \mid T = t]$. The *order of smoothness* $r$ is 1 if the curve has a
# kink, and larger if it is smoother. $V$ measures how much the curve varies.
#
# We estimate $r$ and $V$ from the Fourier transform of $\mu$. Let $\hat\mu$ be a spline regression
# of $Y$ on $T$, and $\hat f_T$ a histogram of $T$, both cross-fitted. At the frequency $\xi$, the
# paper's estimate of the transform is
#
# $$
# \begin{aligned}
# \hat\mu^{FT}(\xi) = {} & \int_0^1 \hat\mu(t) \, e^{\mathrm{i} \xi t} \, dt \\
# & + \frac{1}{n} \sum_i \frac{Y_i - \hat\mu(T_i)}{\hat f_T(T_i)} \, e^{\mathrm{i} \xi T_i}.
# \end{aligned}
# $$
#
# Two choices in the next cell are this project's, and not the paper's. We first subtract the line
# through the two ends of $\hat\mu$. And we use the frequencies from $1 / \text{sd}(T)$ to
# $n^{1/4} / \text{sd}(T)$, but stop at the last one at which the transform exceeds twice its
# standard error. Notebook 3 gives the reasons.

# %%
mu = np.zeros(len(DOSES))
correction = np.empty(n)
for held in (fold == 0, fold == 1):
    spline = make_pipeline(SplineTransformer(n_knots=6), LinearRegression())
    spline.fit(T[~held, None], Y[~held])
    mu += held.mean() * spline.predict(DOSES[:, None])
    f_T = np.maximum(np.bincount(dose_bin[~held], minlength=10) / (0.1 * np.sum(~held)), 0.05)
    correction[held] = (Y[held] - spline.predict(T[held, None])) / f_T[dose_bin[held]]

xi = np.geomspace(1, n**0.25, 120) / T.std()
detrended = mu - np.linspace(mu[0], mu[-1], len(DOSES))
integral = integrate.simpson(detrended * np.exp(1j * np.outer(xi, DOSES)), x=DOSES)
magnitude = np.abs(integral + np.exp(1j * np.outer(xi, T)) @ correction / n)
standard_error = correction.std() / np.sqrt(n)
cutoff = xi[magnitude > 2 * standard_error].max(initial=2 * xi[0])  # never below 2 / sd(T)
used = xi <= cutoff

# %% [markdown]
# For each order $r$, $\hat V_r$ is the smallest $V$ for which the curve $V \xi^{-(r+1)}$ lies above
# $|\hat\mu^{FT}(\xi)|$. On logarithmic axes that curve is a line, and $\hat r$ is the order whose
# line is lowest on average. With $K^{FT}$ for the kernel's Fourier transform, the constant in the
# bound is
#
# $$
# c_r = \frac{1}{\pi} \int_0^\infty \frac{|1 - K^{FT}(u)|}{u^{r+1}} \, du.
# $$
#
# For our kernel, $1 - K^{FT}(u)$ is 0 up to $u = 2\pi/3$, and then rises linearly until it is 1.

# %%
V_of = {r: np.max(magnitude[used] * xi[used] ** (r + 1)) for r in range(1, 7)}
r = min(V_of, key=lambda r: np.mean(np.log(V_of[r] / xi[used] ** (r + 1))))
V = V_of[r]
flat = 2 * np.pi / 3
c_r = integrate.quad(lambda u: min(u / flat - 1, 1) / u ** (r + 1), flat, np.inf)[0] / np.pi
print(f"r = {r}, V = {V:.1f}, B(h) = {c_r * V:.2f} h^{r}")

# %% [markdown]
# ## Step 5: choose h and k together
#
# We choose the pair $(h, k)$ with the highest *penalised welfare*:
#
# $$
# \begin{aligned}
# \hat Q_{h,k} = {} & \hat W_{h,k} - \hat R_{h,k} \\
# & - \tau_{h,k} - 1.1 \, \hat B(h).
# \end{aligned}
# $$
#
# The paper's factor of 1.1 allows for error in the estimated bound $\hat B(h)$. The term
# $\tau_{h,k} = \text{sd}(Y) \sqrt{\log(k / h) / (n h)}$ allows for the number of pairs that we
# compare. The paper puts slowly growing weights on $\log k$ and $\log h$, which we set to 1. The
# factor $\text{sd}(Y)$ is ours, and puts $\tau$ in the outcome's units.
#
# The bandwidths fall by a constant ratio, down to $n^{-1/(2r+1)}$. The paper admits a pair only if
# the class's *VC dimension*, a measure of its flexibility, is at most $n h^2$. Here that dimension
# is the number of knots, $k + 1$.

# %%
bandwidths = [h for h in 10 ** (-np.arange(1, 25) / 6) if h >= n ** (-1 / (2 * r + 1))]
rows = []
for h in bandwidths:
    scores = score_table(h)
    for k in [k for k in (1, 2, 4, 8) if k + 1 <= n * h**2]:
        welfare, knots = best_rule(scores, skill, k)
        overfitting = rademacher(scores, k)
        tau = Y.std() * np.sqrt(np.log(k / h) / (n * h))
        bias = 1.1 * c_r * V * h**r
        Q = welfare - overfitting - tau - bias
        rows.append(dict(h=h, k=k, W=welfare, R=overfitting, tau=tau, bias=bias, Q=Q, knots=knots))

grid = pd.DataFrame(rows)
chosen = grid.loc[grid.Q.idxmax()]
print(f"The highest Q is at h = {chosen.h:.2f} and k = {chosen.k}.")
grid.round(2).pivot(index="h", columns="k", values="Q")

# %% [markdown]
# The table shows $\hat Q_{h,k}$. At every bandwidth it is lowest for a straight line ($k = 1$),
# which cannot follow the arch of the best dose. The richest class ($k = 8$) is never highest,
# because its larger penalties outweigh its better fit.
#
# ## The chosen rule
#
# Because the data are synthetic, we can compare the chosen rule with the best one. A rule's
# *regret* is the best rule's welfare minus its own.

# %% tags=["alt: The chosen piecewise-linear rule follows the arch of the best rule."]
skills = np.linspace(0, 1, 41)
chosen_doses = np.interp(skills, np.linspace(0, 1, chosen.k + 1), chosen.knots)
best_welfare = true_effect(best_dose(skills), skills).mean()
regret = best_welfare - true_effect(chosen_doses, skills).mean()
constant_regret = best_welfare - true_effect(DOSES[:, None], skills).mean(axis=1).max()
print(f"Regret of the chosen rule: {regret:.2f}. Of the best constant dose: {constant_regret:.2f}.")

fig, ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")
ax.plot(skills, chosen_doses, linewidth=2, label="chosen rule")
ax.plot(skills, best_dose(skills), "k--", label="best rule")
ax.set(xlabel="skill", ylabel="dose", ylim=(0, 1), title="Synthetic data")
ax.legend()
plt.show()

# %% [markdown]
# The chosen rule follows the arch, and its regret is a small fraction of the best constant dose's.
# This is one sample; [notebook 9](09_simulation.ipynb) has a Monte Carlo study.
#
# ## Using it on your own data
#
# Copy the imports, `cross_fit`, and Steps 1 to 5, without the cell that simulates `T` and `Y`.
# Before them, define these variables.
#
# | Variable | What it must hold |
# |---|---|
# | `Y` | The outcome, net of the treatment's cost |
# | `T` | The dose, rescaled to run from 0 to 1 |
# | `X` | The rule's covariate and every confounder, as standardised numeric columns |
# | `skill` | The rule's covariate, rescaled to run from 0 to 1, and rounded for speed |
# | `n`, `fold` | The number of rows, and a random 0 or 1 for each row |
# | `seed`, `draws`, `quick` | As in the first cell |
#
# The page is short because it leaves out three things. Its search handles one covariate only, and
# the library's handles several. Its bias bound, like the paper's, has no correction for the ends of
# the dose's range, and can be too small there. And it gives no confidence interval: $\hat W_{h,k}$
# overstates the chosen rule's welfare, so evaluate that rule on rows that you have set aside.
#
# ## What to remember
#
# - With a binary treatment or a dose, policy learning builds a table of scores and searches it.
# - A dose replaces the indicator by a kernel, and so brings a bandwidth and a bias.
# - The paper chooses the bandwidth and the class together, by subtracting penalties for overfitting
#   and for bias from the estimated welfare.

# %% [markdown] tags=["lesson"]
# ## Further reading
#
# - [Athey and Wager (2021)](../docs/references.md#athey-and-wager-2021) give the theory for the
#   binary case with which this page begins.
# - [Mbakop and Tabord-Meehan (2021)](../docs/references.md#mbakop-and-tabord-meehan-2021) add the
#   penalty that chooses the class, still for a binary treatment.
# - [Schennach (2020)](../docs/references.md#schennach-2020) introduces the bias bound of Step 4.

# %% [markdown] tags=["lesson"]
# ## Exercises
#
# **1. Pencil and paper.** With 41 doses at each knot, how many rules with $k$ segments are there?
# How many entries of `candidates` does `best_rule` compute in all? Then check in code, for $k = 1$
# and `score_table(0.2)`, that it finds the same welfare as a search through every rule. Round each
# dose to the nearest of `DOSES`.
#
# <details><summary>Solution</summary>
#
# There are $41^{k+1}$ rules, but it computes only $41^2$ entries for each of the $k$ segments.
#
# ```python
# table = score_table(0.2)
# highest = -np.inf
# for left in range(41):
#     for right in range(41):
#         column = np.rint((1 - skill) * left + skill * right).astype(int)
#         highest = max(highest, table[np.arange(n), column].mean())
# found, _ = best_rule(table, skill, 1)
# print(f"every rule: {highest:.2f}, dynamic programming: {found:.2f}")
# assert np.isclose(highest, found)
# ```
#
# </details>
#
# **2. Break an assumption.** In the binary example, pass only skill to `cross_fit`, as if contacts
# had never been recorded. Estimate the mean effect of the long course relative to the short one,
# and compare it with `binary_scores` and with the truth. Predict the sign of the error first.
#
# <details><summary>Solution</summary>
#
# ```python
# p, predicted = cross_fit(Y_binary, T_binary, X[:, :1], is_long, courses)
# took = T_binary[:, None] == courses
# confounded = predicted + took / p[:, None] * (Y_binary[:, None] - predicted)
# truth = np.mean(true_effect(0.7, skill) - true_effect(0.3, skill))
# adjusted = np.mean(binary_scores[:, 1] - binary_scores[:, 0])
# unadjusted = np.mean(confounded[:, 1] - confounded[:, 0])
# print(f"truth {truth:.1f}, with contacts {adjusted:.1f}, without {unadjusted:.1f}")
# assert unadjusted - truth > 0.5 > abs(adjusted - truth)
# ```
#
# The estimate is too high, because people with good contacts both take the long course and earn
# more. A doubly robust score does not protect against a confounder that is missing from `X`.
#
# </details>
#
# **3. No penalty.** Use `grid` to find the pair with the highest estimated welfare `W`, ignoring
# every penalty. Which $k$ does it have, and why could you have predicted that?
#
# <details><summary>Solution</summary>
#
# ```python
# unpenalised = grid.loc[grid.W.idxmax()]
# print(f"h = {unpenalised.h:.2f}, k = {unpenalised.k}")
# assert unpenalised.k == 8
# ```
#
# It has the largest $k$. Each of our classes contains the smaller ones, apart from the rounding of
# doses, so a larger class fits the same scores at least as well.
#
# </details>
#
# Next: [the computation behind the paper's figures](06_published_computation.ipynb).
