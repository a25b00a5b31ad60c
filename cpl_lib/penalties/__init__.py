"""Penalties against overfitting: one file each."""
