"""The two nuisance functions, f(t | x) and m(t, x), and their cross-fitting."""
