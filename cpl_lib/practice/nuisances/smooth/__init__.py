"""The default outcome model: a penalised regression on smooth terms in the dose and the columns.

It estimates m(t, z) = E[Y | T = t, Z = z] as

    m(t, z) = Σ_g (a_g(t) ⊗ b_g(z))' β_g,    β_g ~ N(0, s_g I).

Each term g multiplies a few functions of the dose, a_g, by a few functions of the columns, b_g.
docs/outcome-model.md gives the method, and shows how to change it.

Throughout this package the dose t lies on [0, 1]. The matrix z has shape (n, d), and holds the
covariates and the controls, each standardised. We call these "the columns".

Read the modules in this order:

    model             `fit_outcome`, the whole algorithm
    selection         forward selection of the terms
    candidates        which terms a round of selection may add, and the penalty for each
    component         one round: add terms, estimate their coefficients, and drop the weak ones
    dose_bases        the functions a_g of the dose
    column_bases      the functions b_g of the columns
    surface           terms, their design matrix, and predictions from their coefficients
    evidence          ridge penalties that maximise the marginal likelihood
    noise             heteroskedastic, heavy-tailed and clustered errors
    gaussian_process  a further component, in which all the columns interact
    rare_events       a separate model for rare, very large outcomes
    arms              the curve between a few distinct doses
    ensemble          the average of several models, and its refits on other rows

`splines` and `kernel_features` hold the two families of basis functions.
"""
