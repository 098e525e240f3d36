"""What a section of the report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

UNKNOWN = "–"


@dataclass(frozen=True)
class Panel:
    """A figure of the report, or, as text in its place, what it lacks."""

    name: str
    title: str
    caption: str
    content: Figure | str
    wide: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Listing:
    """A small table on the page. The first cell of a row is its heading."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


Item = Panel | Paragraph | Listing


def number(value: float | None, form: str = ",.0f") -> str:
    """A number as the page shows it."""
    return UNKNOWN if value is None or value != value else format(value, form).replace("-", "−")
