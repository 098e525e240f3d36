"""The paper's last figure: a shower's speeds against height, under their distribution."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pssst.meteors.showers import entry_speed_km_s
from pssst.model.arrays import Floats, Ints
from pssst.products.common.estimates import kernel_density, quantile
from pssst.report.canvas import BLUE, GREEN, INK, MAX_DOTS, ORANGE, PALE, draw_counts, legend_above, new_axes

SCATTER_STEP_KM, SCATTER_STEP_KM_S = 0.5, 0.1
MIN_LAYER_MEMBERS = 5


def heights_and_speeds(
    members: pd.DataFrame, layers: pd.DataFrame, pssst: tuple[Floats, Ints], shower: dict[str, Any]
) -> Figure:
    """`members` are counts by height and speed, `layers` rows of `shower_heights.csv`, and `shower` a
    row of `showers.csv`."""
    meteors = members["meteors"].to_numpy()
    figure, axes = new_axes("speed at the trail (km/s)", "height (km)", bar=meteors.sum() > MAX_DOTS)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width, 0.72 * height))
    top = figure.add_axes((left, bottom + 0.75 * height, width, 0.25 * height))
    speeds, heights = (
        _edges(members, "speed_km_s", SCATTER_STEP_KM_S),
        _edges(members, "height_km", SCATTER_STEP_KM),
    )
    values = members["speed_km_s"], members["height_km"]
    draw_counts(
        axes, speeds, heights, np.histogram2d(*values, (speeds, heights), weights=meteors)[0].astype(int)
    )
    _draw_spread(top, *pssst, speeds)
    layers = layers[layers["meteors"] >= MIN_LAYER_MEMBERS]
    middles_km = (layers["height_low_km"] + layers["height_high_km"]) / 2
    axes.plot(layers["speed_km_s"], middles_km, "o-", color=INK, markersize=3, linewidth=1)
    lines = {
        "entry": (shower["entry_km_s"], BLUE, "-"),
        "listed entry": (float(entry_speed_km_s(shower["literature_vg_km_s"])), GREEN, "--"),
        "literature": (shower["literature_atmosphere_km_s"], INK, ":"),
    }
    for label, (km_s, colour, style) in lines.items():
        if pd.notna(km_s):
            for each in (axes, top):
                each.axvline(km_s, color=colour, linestyle=style, linewidth=0.9, label=label)
    axes.set(xlim=speeds[[0, -1]], ylim=heights[[0, -1]])
    top.set(xlim=speeds[[0, -1]], ylim=(0, None))
    top.set_axis_off()
    legend_above(top)
    return figure


def _edges(members: pd.DataFrame, column: str, step: float) -> Floats:
    """Edges between the counted values, wide enough for nearly all members and a fifth of the median."""
    ordered = members.sort_values(column)
    values, counts = ordered[column].to_numpy(), ordered["meteors"].to_numpy()
    low, middle, high = (quantile(values, counts, fraction) for fraction in (0.002, 0.5, 0.998))
    low, high = min(0.97 * low, 0.85 * middle), max(1.03 * high, 1.15 * middle)
    return values[0] + step * (np.arange((low - values[0]) // step, (high - values[0]) // step + 3) - 0.5)


def _draw_spread(axes: Axes, values: Floats, counts: Ints, span: Floats) -> None:
    if len(values) < 2:
        return
    edges = np.linspace(span[0], span[-1], int(np.clip(2 * np.sqrt(counts.sum()), 12, 50)))
    heights = np.histogram(values, edges, weights=counts)[0] / (counts.sum() * np.diff(edges))
    axes.stairs(heights, edges, fill=True, color=PALE)
    axes.plot(span, kernel_density(values, counts, span), color=ORANGE, linewidth=1.2, label="PSSST")
