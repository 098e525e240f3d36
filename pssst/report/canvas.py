"""What all figures share. Each is one panel with fixed margins: quick to draw, and legible on a phone."""

import io
import warnings
from datetime import UTC

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DayLocator, date2num, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from pssst.model.arrays import Floats, Ints

INK, SOFT, GREY, PALE = "#22303c", "#5b6874", "#8a96a1", "#e9edf0"
BLUE, ORANGE, GREEN = "#1f6aa5", "#d9661f", "#2e8b6b"
DENSITY = ListedColormap(colormaps["YlGnBu"](np.linspace(0.12, 1, 40)))
PANEL_INCHES, WIDE_INCHES = (4.4, 3.3), (7.4, 2.7)
DOTS_PER_INCH = 180
MAX_DOTS = 1500
"""More meteors than this are drawn as a density."""
Place = tuple[float, float, float]
"""A point in fractions of the axes, and a shift from it in inches, across the axis."""


def new_axes(x_label: str, y_label: str, *, wide: bool = False, bar: bool = False) -> tuple[Figure, Axes]:
    """A figure with one pair of axes, and room for a colour bar if asked."""
    width, height = WIDE_INCHES if wide else PANEL_INCHES
    figure = Figure((width, height), facecolor="white")
    left, right, bottom, top = 0.68, 0.78 if bar else 0.2, 0.5, 0.3
    axes = figure.add_axes(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    axes.set_xlabel(x_label, color=INK)
    axes.set_ylabel(y_label, color=INK)
    _pin_labels(axes, (0.5, 0, -0.27), (0, 0.5, -0.44))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return figure, axes


def _pin_labels(axes: Axes, x: Place, y: Place) -> None:
    """Fix where the labels stand, since finding room for them costs Matplotlib a third of the drawing."""
    axes.set_title("", y=1)
    for axis, (*at, inches), along in ((axes.xaxis, x, (0, 1)), (axes.yaxis, y, (1, 0))):
        shift = ScaledTranslation(inches * along[0], inches * along[1], axes.figure.dpi_scale_trans)
        axis.set_label_coords(at[0], at[1], transform=axes.transAxes + shift)


def legend_above(axes: Axes) -> None:
    """A legend in one line, clear of the data."""
    spacing = {"handlelength": 1.3, "handletextpad": 0.4, "columnspacing": 1.0, "borderaxespad": 0}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize=8.5, **spacing)


def count_axis(axes: Axes) -> None:
    """Make the y axis one of counts."""
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda count, _: short_number(count))


def short_number(value: float) -> str:
    """Such as 0.3, 200, 50k or 1.5M."""
    if value >= 1000:
        return f"{value / 1e6:g}M" if value >= 1e6 else f"{value / 1e3:g}k"
    return f"{value:g}"


def colour_limit(values: Floats | Ints, share: float = 0.99) -> float:
    """The size below which this share of the values lie, so that no outlier sets a colour scale."""
    sizes = np.abs(values[np.isfinite(values)])
    return (float(np.quantile(sizes, share, method="lower")) if sizes.size else 0) or 1


def colour_bar(axes: Axes, colours: ScalarMappable, label: str, place: Axes | None = None) -> None:
    """A bar right of the axes, or a level one in `place`."""
    orientation = "horizontal" if place else "vertical"
    inch = 1 / axes.bbox.width * axes.figure.dpi
    place = place or axes.inset_axes((1 + 0.08 * inch, 0, 0.1 * inch, 1))
    bar = axes.figure.colorbar(colours, cax=place, orientation=orientation)
    bar.set_label(label, color=INK, fontsize=9)
    _pin_labels(place, (0.5, 0, -0.24), (1, 0.5, 0.4))
    bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=8)
    bar.ax.spines[:].set_visible(False)
    if isinstance(colours.norm, LogNorm):
        few_decades = (colours.norm.vmax or 1) < 300 * (colours.norm.vmin or 1)
        ticks = np.outer(10.0 ** np.arange(-3, 9), [1, 3] if few_decades else [1]).ravel()
        bar.set_ticks(FixedLocator(list(ticks)))
        bar.long_axis.set_major_formatter(lambda value, _: short_number(value))
        bar.long_axis.set_minor_locator(NullLocator())


def draw_counts(axes: Axes, x_edges: Floats, y_edges: Floats, counts: Ints, label: str = "meteors") -> None:
    """Counts as [x, y]: a dot for each where they are few, and a density with its bar otherwise."""
    if counts.sum() <= MAX_DOTS:
        x, y = np.nonzero(counts)
        centres = (x_edges[x] + x_edges[x + 1]) / 2, (y_edges[y] + y_edges[y + 1]) / 2
        size = np.clip(200 / np.sqrt(counts.sum() + 1), 5, 18)
        axes.scatter(*centres, s=size * np.sqrt(counts[x, y]), color=BLUE, alpha=0.6, linewidths=0)
        return
    norm = LogNorm(1, max(colour_limit(counts[counts > 0], 0.999), 10))
    mesh = axes.pcolormesh(x_edges, y_edges, np.ma.masked_equal(counts.T, 0), cmap=DENSITY, norm=norm)
    colour_bar(axes, mesh, label)


def png(figure: Figure, dots_per_inch: int = DOTS_PER_INCH) -> bytes:
    """The figure in 256 colours, which takes a third of the bytes."""
    figure.set_dpi(dots_per_inch)
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        # A name in a script that the font lacks is still given in full by the page.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    # The palette averages near colours, which would leave the background a shade off the page's white.
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    image.putpalette(np.where((palette >= 252).all(axis=1, keepdims=True), 255, palette).ravel().tolist())
    file = io.BytesIO()
    image.save(file, "png")
    return file.getvalue()


def every_day(dates: pd.Series) -> tuple[pd.DatetimeIndex, Floats]:
    """Each day from the first of these dates to the last, and the edges of those days on a date axis."""
    span = pd.date_range(dates.min(), dates.max())
    return span, date2num(span[0]) - 0.5 + np.arange(len(span) + 1)


def date_axis(axes: Axes, edges: Floats) -> None:
    """Make the x axis one of days, with a little room at each end."""
    margin = 0.015 * len(edges)
    axes.set_xlim(edges[0] - margin, edges[-1] + margin)
    locator = DayLocator(tz=UTC) if len(edges) < 9 else AutoDateLocator(tz=UTC, minticks=4, maxticks=11)
    axes.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d %b", "", "", ""]
    zero_formats = ["", "%Y", "%d %b", "%d %b", "%d %b", "%d %b"]
    formatter = ConciseDateFormatter(locator, UTC, formats, zero_formats=zero_formats, show_offset=False)
    axes.xaxis.set_major_formatter(formatter)
    first, last = (num2date(edge, UTC).date() for edge in (edges[0] + 0.5, edges[-1] - 0.5))
    axes.set_xlabel(f"{first} to {last}" if first < last else str(first), fontsize=9)
