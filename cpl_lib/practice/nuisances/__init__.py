"""The outcome model and the propensity, and the doubly robust score that they make.

    smooth/, outcome            the default outcome model
    dose_strata, propensity     the default propensity
    scores                      the score
    automatic, predicted_dose   the default nuisances on the paper's grid

A user's nuisance passes through two layers. First `given` turns it into a learner: `GivenDensity`
or `GivenCurves` for known values, and `OwnDensity` or `OwnOutcome` (in `own_learners`) for a model
that must be fitted. Then `GivenPropensity` or `GivenOutcome` puts that learner's cross-fitted
predictions into the default's score.
"""
