"""The paper's Section 6: the data, the published computation, the figures and the scorecard."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.replication import datasets, figures, jobcorps, jtpa, published, scorecard
    from cpl_lib.replication.exhibits import Exhibit

__all__ = ["Exhibit", "datasets", "figures", "jobcorps", "jtpa", "published", "scorecard"]
__getattr__, __dir__ = on_first_use(__name__, "exhibits")
