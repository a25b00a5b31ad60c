"""From a user's file to a table, and from the table to a checked, scaled sample."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.tables.columns import find_column
    from cpl_lib.tables.reading.files import read_table
    from cpl_lib.tables.sample import prepare_sample

__getattr__, __dir__, __all__ = on_first_use(__name__)
