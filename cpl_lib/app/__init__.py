"""The command, the notebooks' surroundings and runner, and the reports."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.app.notebook import Run, say

__getattr__, __dir__, __all__ = on_first_use(__name__)
