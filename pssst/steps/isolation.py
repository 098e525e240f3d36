"""Telling an echo on which the program fails from a fault of the machine, which must fail the whole day."""

import logging
from collections.abc import Callable

import pandas as pd

from pssst.model.errors import InputError

logger = logging.getLogger(__name__)
Measure = Callable[[list[int]], pd.DataFrame]
_FAULTS_OF_VALUES = (ArithmeticError, IndexError, ValueError)
_MAX_FAILED_SHARE = 0.01


def isolate_failures(measure: Measure, echoes: list[int]) -> pd.DataFrame:
    """Rows for the echoes that can be measured.

    An echo is left out only if its values raise an error, again when it is measured alone, while nearly all
    others of the batch raise none. Any other error is raised.
    """
    failed: dict[int, Exception] = {}
    max_failed = min(1 + int(_MAX_FAILED_SHARE * len(echoes)), len(echoes) - 1)

    rows = pd.concat(_attempt(measure, echoes, failed, max_failed))
    for echo, error in failed.items():
        logger.error("Echo %d of the store could not be measured", echo, exc_info=error)
    return rows


def _attempt(
    measure: Measure, part: list[int], failed: dict[int, Exception], max_failed: int, is_retry: bool = False
) -> list[pd.DataFrame]:
    """A recursive closure would keep the batch's samples in memory until the next garbage collection."""
    try:
        return [measure(part).set_axis(part)]
    except InputError:
        raise
    except _FAULTS_OF_VALUES as error:
        if is_retry:
            failed[part[0]] = error
            if len(failed) > max_failed:
                raise
            return []
    if half := len(part) // 2:
        return [
            rows
            for each in (part[:half], part[half:])
            for rows in _attempt(measure, each, failed, max_failed)
        ]
    return _attempt(measure, part, failed, max_failed, is_retry=True)
