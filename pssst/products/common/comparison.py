"""One measurement against another."""

import numpy as np
from matplotlib.figure import Figure

from pssst.model.arrays import Floats, Ints
from pssst.model.wording import counted
from pssst.products.common.bins import Bins
from pssst.products.common.estimates import line_through
from pssst.report.canvas import GREY, MAX_DOTS, ORANGE, draw_counts, legend_above, new_axes


def line_in_words(sums: Floats) -> str:
    """The number of pairs, and their slope and correlation where they have any."""
    line = line_through(sums)
    if np.isnan(line.slope):
        return f"{counted(line.pairs, 'meteor')}; too few for a line."
    return f"{line.pairs:,} meteors; slope {line.slope:.3f}, correlation {line.correlation:.3f}."


def comparison(axis: Bins, scatter: Ints, sums: Floats, x_label: str, y_label: str) -> Figure:
    """One measurement against another, with the line of equality and the fitted one."""
    figure, axes = new_axes(x_label, y_label, bar=scatter.sum() > MAX_DOTS)
    ends, line = np.array([axis.low, axis.high]), line_through(sums)
    draw_counts(axes, axis.edges, axis.edges, scatter)
    axes.plot(ends, ends, color=GREY, linewidth=0.8, linestyle="--", label="equal")
    if np.isfinite(line.slope):
        axes.plot(
            ends, line.intercept + line.slope * ends, color=ORANGE, linewidth=0.9, label="least squares"
        )
    axes.set(xlim=ends, ylim=ends)
    legend_above(axes)
    return figure
