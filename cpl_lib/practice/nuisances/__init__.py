"""The outcome model and the generalised propensity score, ours or a user's; and the scores."""
