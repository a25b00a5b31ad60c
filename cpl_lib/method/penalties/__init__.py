"""The paper's penalties against overfitting: one file each, behind the interface in `base`."""
