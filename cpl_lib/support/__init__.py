"""What every step shares: errors, random streams, workers and the cache."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.support.errors import InputError
    from cpl_lib.support.workers import Workers

__getattr__, __dir__, __all__ = on_first_use(__name__)
