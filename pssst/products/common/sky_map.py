"""Equal-area maps of the whole sky, with showers and the sporadic sources marked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from pssst.meteors.showers import unit_vector
from pssst.model.arrays import Floats, Ints
from pssst.products.common import bins
from pssst.report.canvas import DENSITY, GREY, INK, ORANGE, SOFT, colour_bar
from pssst.showers.station_map import grid

APEX_DEG = 270
SPORADIC_SOURCES = {
    "helion": (340, 0),
    "antihelion": (200, 0),
    "north apex": (270, 15),
    "south apex": (270, -15),
    "north toroidal": (270, 60),
    "south toroidal": (270, -60),
}
"""Longitude from the Sun, and ecliptic latitude."""
SOURCE_RADIUS_DEG = 13
MAX_RADIANT_DOTS = 20_000
MAP_INCHES = (7.4, 4.25)
_AROUND = np.array([(22, 15), (22, -15), (-22, 15), (-22, -15), (29, 0), (-29, 0), (0, 21), (0, -21)])
LABEL_OFFSETS = np.concatenate([_AROUND, 1.7 * _AROUND, 2.5 * _AROUND])
"""In points from a shower's ring, in order of preference."""


class Mark(NamedTuple):
    """A shower's ring. One without a label is smaller."""

    label: str
    longitude_deg: float
    latitude_deg: float


def radiant_map(counts: Ints, marks: Sequence[Mark], centre_deg: float) -> Figure:
    """Counts as [sporadic or member, longitude, latitude]."""
    figure, axes = _new_map()
    if counts.sum() <= MAX_RADIANT_DOTS:
        _draw_dots(axes, counts, centre_deg)
    else:
        _draw_density(axes, counts.sum(axis=0), centre_deg)
    _finish(axes, marks, centre_deg)
    return figure


def significance_map(sigmas: Floats, marks: Sequence[Mark]) -> Figure:
    """Sun-centred, from a value at each point of the station search's grid."""
    from scipy.spatial import KDTree

    figure, axes = _new_map()
    x_deg, y_deg = np.arange(-180, 181, 2.0), np.arange(-90, 91, 2.0)
    gaps, nearest = KDTree(grid()).query(unit_vector(APEX_DEG - x_deg[:-1] - 1, y_deg[:-1, None] + 1), 3)
    weights = 1 / (gaps**2 + 1e-5)
    values = (sigmas[nearest] * weights).sum(axis=2) / weights.sum(axis=2)
    mesh = axes.pcolormesh(np.radians(x_deg), np.radians(y_deg), values, cmap=DENSITY, vmin=2, vmax=10)
    colour_bar(axes, mesh, "greatest significance (σ)", axes.inset_axes((0.3, -0.035, 0.4, 0.02)))
    _finish(axes, marks, APEX_DEG)
    return figure


def _new_map() -> tuple[Figure, Axes]:
    figure = Figure(MAP_INCHES, facecolor="white")
    return figure, figure.add_axes((0.05, 0.125, 0.93, 0.87), projection="hammer")


def _finish(axes: Axes, marks: Sequence[Mark], centre_deg: float) -> None:
    longitudes, latitudes = np.arange(-120, 121, 60), np.arange(-60, 61, 30)
    axes.set_xticks(np.radians(longitudes), [f"{(centre_deg - x) % 360}°" for x in longitudes])
    axes.set_yticks(np.radians(latitudes), [f"{y}°".replace("-", "−") for y in latitudes])
    axes.tick_params(labelsize=8.5, labelcolor=SOFT)
    for label in axes.get_xticklabels():
        label.set_path_effects([withStroke(linewidth=1.5, foreground="white", alpha=0.7)])
    axes.grid(color=GREY, alpha=0.35, linewidth=0.5)
    axes.spines[:].set_color(GREY)
    axes.apply_aspect()
    taken = _draw_sources(axes) if centre_deg == APEX_DEG else []
    _label_showers(axes, marks, centre_deg, taken)


def _draw_sources(axes: Axes) -> list[tuple[float, float]]:
    """Returns where their names stand."""
    around, places = np.linspace(0, 2 * np.pi, 49), []
    halo: Any = [withStroke(linewidth=2, foreground="white", alpha=0.8)]
    for name, (longitude_deg, latitude_deg) in SPORADIC_SOURCES.items():
        y_deg = latitude_deg + SOURCE_RADIUS_DEG * np.sin(around)
        x_deg = longitude_deg + SOURCE_RADIUS_DEG * np.cos(around) / np.cos(np.radians(y_deg))
        axes.plot(
            _map_x(x_deg, APEX_DEG), np.radians(y_deg), ":", color=SOFT, linewidth=0.8, path_effects=halo
        )
        side = 1 if latitude_deg > 0 else -1
        places.append((float(_map_x(longitude_deg, APEX_DEG)), np.radians(latitude_deg + side * 17.5)))
        axes.text(*places[-1], name, ha="center", va="center", color=SOFT, size=7.5, path_effects=halo)
    return places


def _map_x(longitude_deg: Floats | float, centre_deg: float) -> Floats:
    """Longitude grows to the left, as on the sky."""
    return np.radians((centre_deg - np.asarray(longitude_deg) + 180) % 360 - 180)


def _draw_dots(axes: Axes, counts: Ints, centre_deg: float) -> None:
    size = np.clip(300 / np.sqrt(counts.sum()), 2.5, 14)
    for layer, label, colour in zip(counts, ("sporadic", "shower member"), ("#5f7f9b", ORANGE), strict=True):
        x, y = np.nonzero(layer)
        at = _map_x(bins.LONGITUDE_DEG.centres[x], centre_deg), np.radians(bins.LATITUDE_DEG.centres[y])
        axes.scatter(*at, s=size * np.sqrt(layer[x, y]), color=colour, alpha=0.65, linewidths=0)
        axes.plot([], [], "o", color=colour, markersize=5, label=label)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.01), ncols=2, frameon=False, handletextpad=0)


def _draw_density(axes: Axes, counts: Ints, centre_deg: float) -> None:
    from scipy.ndimage import gaussian_filter

    square_degrees = np.broadcast_to(np.cos(np.radians(bins.LATITUDE_DEG.centres)), counts.shape)
    sigma = np.clip(np.sqrt(200_000 / counts.sum()), 0.5, 1.5)
    meteors, area = (
        gaussian_filter(x.astype(float), sigma, mode=("wrap", "reflect")) for x in (counts, square_degrees)
    )
    x = _map_x(bins.LONGITUDE_DEG.centres, centre_deg)
    density = (meteors / area)[np.argsort(x)].T
    typical = np.median(density[density > 0])
    norm = LogNorm(typical / 2, max(density.max(), 5 * typical), clip=True)
    edges = np.radians(bins.LONGITUDE_DEG.edges - 180), np.radians(bins.LATITUDE_DEG.edges)
    mesh = axes.pcolormesh(*edges, np.ma.masked_equal(density, 0), cmap=DENSITY, norm=norm)
    colour_bar(axes, mesh, "meteors per square degree", axes.inset_axes((0.3, -0.035, 0.4, 0.02)))


def _label_showers(
    axes: Axes, marks: Sequence[Mark], centre_deg: float, other_texts: list[tuple[float, float]]
) -> None:
    """Ring each shower, and tie its label to it from a place clear of other rings and texts."""
    marks = [mark for mark in marks if np.isfinite(mark[1:]).all()]
    points = [(float(_map_x(x, centre_deg)), np.radians(y)) for _, x, y in marks]
    taken = [axes.transData.transform(point) * 72 / axes.figure.dpi for point in points + other_texts]
    style: dict[str, Any] = {"ha": "center", "va": "center", "color": INK, "weight": "bold", "size": 9}
    style["path_effects"] = [withStroke(linewidth=2.5, foreground="white")]
    ring_points = 16 if len(marks) < 20 else 9
    style["arrowprops"] = {"arrowstyle": "-", "color": ORANGE, "shrinkA": 0, "shrinkB": ring_points / 2}
    for mark, point, centre in zip(marks, points, list(taken), strict=False):
        size = ring_points if mark.label else 5
        axes.plot(*point, "o", markersize=size, markerfacecolor="none", markeredgecolor=ORANGE)
        if not mark.label:
            continue
        places = centre + LABEL_OFFSETS
        others = np.array([place for place in taken if place is not centre] or [centre])
        room = np.linalg.norm((places[:, None] - others) / (2, 1), axis=2).min(axis=1)
        on_page = ((places > 14) & (places < 72 * np.array(MAP_INCHES) - 14)).all(axis=1)
        offset = LABEL_OFFSETS[(np.minimum(room, 14) * on_page).argmax()]
        taken.append(centre + offset)
        axes.annotate(mark.label, point, tuple(offset), textcoords="offset points", parse_math=False, **style)
