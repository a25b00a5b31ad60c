"""Checks of the options that name covariates by their positions, counting from 0."""

from collections.abc import Iterable, Mapping, Sized
from typing import Any

from cpl_lib.support.errors import InputError, brief, require_integer


def require_columns(owner: str, columns: Any) -> None:
    """`columns` must be None, or pairs of a covariate's position and its most segments."""
    if columns is None:
        return
    pairs = list(columns.items()) if isinstance(columns, Mapping) else columns
    if not _is_list_of_pairs(pairs):
        raise InputError(
            f"{owner}(columns={brief(columns)}): give a list of pairs, each with a covariate's "
            "position (counting from 0) and its largest number of segments, such as [(0, 4)]. To "
            "choose covariates by name, or to set k, give learn_policy covariates or complexities."
        )
    for position, segments in pairs:
        require_integer(f"a position in {owner}'s columns", position, 0)
        require_integer(f"a number of segments in {owner}'s columns", segments, 0)


def require_pairs(owner: str, pairs: Any, columns: Any) -> None:
    """`pairs` must be None, or pairs of two different positions that `columns` allows."""
    if pairs is None:
        return
    if not _is_list_of_pairs(pairs):
        raise InputError(
            f"{owner}(pairs={brief(pairs)}): give a list of pairs of covariates' positions "
            "(counting from 0), such as [(0, 1)]."
        )
    for first, second in pairs:
        for position in (first, second):
            require_integer(f"a position in {owner}'s pairs", position, 0)
            if columns is not None and position not in dict(columns):
                raise InputError(
                    f"{owner}'s pairs has the position {position}, which its columns lacks. Add it "
                    "to columns, or remove that pair."
                )
        if first == second:
            raise InputError(
                f"{owner}'s pairs has ({first}, {second}). Give two different covariates."
            )


def require_existing(option: str, positions: Iterable[int], covariate_count: int) -> None:
    """Every position must be that of one of the rule's covariates."""
    largest = max(positions, default=0)
    if largest >= covariate_count:
        raise InputError(
            f"{option} has the position {largest}. Positions among the covariates count from 0, so "
            f"give positions below {covariate_count}."
        )


def _is_list(value: Any) -> bool:
    return isinstance(value, Sized) and isinstance(value, Iterable) and not isinstance(value, str)


def _is_list_of_pairs(value: Any) -> bool:
    return _is_list(value) and all(_is_list(each) and len(each) == 2 for each in value)
