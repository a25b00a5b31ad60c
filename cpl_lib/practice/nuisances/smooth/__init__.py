"""The default outcome model: a sparse sum of smooth terms in the dose and the other columns."""
