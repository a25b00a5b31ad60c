"""The default search, which chooses a policy class, its complexity k and the bandwidth h.

Start with `search.AdaptiveSearch.choose`. It takes these steps, each in its own module:

    narrowing   keep each class to the covariates that change the best dose
    rules       fit the rule of each candidate (class, h, k)
    shortlist   skip the discontinuous default classes unless they promise to do better
    criterion   cross-validate the candidates, and subtract a penalty for complexity
    choice      hold the result

`levels` decides which doses a rule may give, and `settings` fixes the kernel and the bandwidths.
docs/default.md gives the formulas.
"""

from cpl_lib.practice.search.adaptive.choice import AdaptiveChoice
from cpl_lib.practice.search.adaptive.search import AdaptiveSearch
from cpl_lib.practice.search.adaptive.settings import AdaptiveSettings

__all__ = ["AdaptiveChoice", "AdaptiveSearch", "AdaptiveSettings"]
