"""What a section of the report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

UNKNOWN = "–"


@dataclass(frozen=True)
class Panel:
    """A figure of the report. A text in its place says what it lacks, and joins the page's note on that."""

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


def lacks_line(titles: Sequence[str]) -> str:
    """One sentence on the sections of the report that these data cannot give."""
    names = [title[0].lower() + title[1:] if title[1:2].islower() else title for title in titles]
    return f"Not shown, because other or more data are needed: {'; '.join(names)}." if names else ""


def number(value: float | None, form: str = ",.0f") -> str:
    """A number as the page shows it."""
    return UNKNOWN if value is None or value != value else format(value, form).replace("-", "−")
