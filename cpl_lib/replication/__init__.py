"""The paper's Section 6: the data, the published computation, the figures and the checks."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.replication import (
        datasets,
        figures,
        headline,
        jobcorps,
        jtpa,
        meaning,
        published,
        robustness,
        scorecard,
        smoothness,
        specifications,
    )
    from cpl_lib.replication.common_score import CommonScore
    from cpl_lib.replication.exhibits import Exhibit, published_pair
    from cpl_lib.replication.published_bias import PilotBound

__getattr__, __dir__, __all__ = on_first_use(__name__)
