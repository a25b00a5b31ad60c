"""The value of a rule, its sensitivity to confounding, and diagnostics."""
