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

    def attempt(part: list[int], is_retry: bool = False) -> list[pd.DataFrame]:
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
        half = len(part) // 2
        return attempt(part[:half]) + attempt(part[half:]) if half else attempt(part, is_retry=True)

    rows = pd.concat(attempt(echoes))
    for echo, error in failed.items():
        logger.error("Echo %d of the store could not be measured", echo, exc_info=error)
    return rows
