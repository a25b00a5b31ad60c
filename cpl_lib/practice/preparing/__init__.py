"""Preprocessing: outliers, transformations, and checks of how the rows were sampled."""
