"""The two searches for a rule, and what they share.

`base` states what a search receives and returns, and `plan` decides which search a call runs.
The default is the package `adaptive`. The other is `grid`, the paper's grid of (h, k) pairs, to
which `cross_validation`, `lepski`, `no_penalty` and `memory` belong.
"""
