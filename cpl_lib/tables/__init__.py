"""From a user's file to a table, and from the table to a checked, scaled sample."""

from cpl_lib.tables.columns import find_column
from cpl_lib.tables.reading.files import read_table
from cpl_lib.tables.sample import prepare_sample

__all__ = ["find_column", "prepare_sample", "read_table"]
