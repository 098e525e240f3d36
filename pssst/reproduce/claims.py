"""A published value beside ours, and the table of them all."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure


class Published(NamedTuple):
    """A value in the paper's words, and the values of ours that count as agreeing with it."""

    text: str
    low: float
    high: float


class Claim(NamedTuple):
    quantity: str
    published: Published
    ours: float
    why: str
    """What sets our experiment apart from the paper's; shown only where the two differ."""
    decimals: int = 1

    @property
    def agrees(self) -> bool:
        return bool(self.published.low <= self.ours <= self.published.high)


class Outcome(NamedTuple):
    figure: Figure
    claims: list[Claim]


def about(value: float, tolerance: float) -> Published:
    return Published(f"{value:g}", value - tolerance, value + tolerance)


def between(low: float, high: float) -> Published:
    return Published(f"{low:g} to {high:g}", low, high)


def at_most(value: float) -> Published:
    """For a quantity that cannot be negative."""
    return Published(f"at most {value:g}", 0, value)


def at_least(percent: float) -> Published:
    return Published(f"at least {percent:g}", percent, 100)


def in_words(value: float, form: str = ".1f") -> str:
    """A value of ours inside a sentence."""
    return format(value, form) if np.isfinite(value) else "no value"


def comparison(outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    """A row per claim. A value that could not be measured is empty, and agrees with nothing."""
    rows = [
        {
            "experiment": name,
            "quantity": claim.quantity,
            "published": claim.published.text,
            "ours": round(float(claim.ours), claim.decimals) + 0.0,
            "agrees_from": round(claim.published.low, 4),
            "agrees_to": round(claim.published.high, 4),
            "verdict": "agrees" if claim.agrees else "differs" if np.isfinite(claim.ours) else "not measured",
            "why": "" if claim.agrees else claim.why,
        }
        for name, outcome in outcomes.items()
        for claim in outcome.claims
    ]
    return pd.DataFrame(rows).replace([np.inf, -np.inf], np.nan)
