"""The radiant maps, and each shower's heights and speeds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy.ndimage import gaussian_filter

from pssst.model.arrays import Floats, Ints
from pssst.products.common import bins
from pssst.products.common.estimates import kernel_density, quantile
from pssst.products.common.radiants import FRAMES
from pssst.products.common.tally import Tally
from pssst.products.showers import (
    SCATTER_STEP_KM,
    SCATTER_STEP_KM_S,
    mean_direction,
    member_scatter,
    member_values,
)
from pssst.report.canvas import (
    BLUE,
    DENSITY,
    GREY,
    INK,
    MOST_DOTS,
    ORANGE,
    PALE,
    SOFT,
    Panel,
    colour_bar,
    draw_counts,
    legend_above,
    new_axes,
)

FEWEST_MEMBERS = 5
"""Fewer may well be sporadic meteors that happen to lie near a listed radiant."""
MOST_RADIANT_DOTS = 20_000
MAP_INCHES = (7.4, 4.25)
CENTRE_DEG = {"equatorial": 180, "sun_centred": 270}
MAP_TEXT = {
    "equatorial": (
        "Radiants",
        "Geocentric right ascension and declination, J2000. Sporadic sources move with the Sun and smear out "
        "over a year, while showers stay compact.",
    ),
    "sun_centred": (
        "Radiants, seen from the moving Earth",
        "Ecliptic longitude from the Sun, and latitude. The apex of the Earth's motion is at the centre, the "
        "Sun at 0°, and the antihelion at 180°.",
    ),
}
RING_POINTS = 19
_AROUND = np.array([(24, 17), (24, -17), (-24, 17), (-24, -17), (32, 0), (-32, 0), (0, 23), (0, -23)])
LABEL_OFFSETS = np.concatenate([_AROUND, 1.7 * _AROUND])
"""In points from a shower's ring, the most wanted first."""


def notable(showers: pd.DataFrame, most: int) -> pd.DataFrame:
    """The showers that get a label and a figure."""
    return showers[showers["meteors"] >= FEWEST_MEMBERS].head(most)


def radiant_maps(tally: Tally, showers: pd.DataFrame) -> Iterator[Panel]:
    """A map in each frame, with the showers named."""
    if not tally.arrays[FRAMES[0]].any():
        lack = "No meteor has a sound radiant, which takes echoes at several stations."
        yield Panel("radiants", "Radiants", "", lack, wide=True)
        return
    for frame in FRAMES:
        title, caption = MAP_TEXT[frame]
        counts = tally.arrays[frame]
        places = {code: mean_direction(tally, code, frame) for code in showers["shower"]}
        figure = radiant_map(counts, places, CENTRE_DEG[frame])
        yield Panel(f"radiants_{frame}", title, f"{caption} {counts.sum():,} meteors.", figure, wide=True)


def radiant_map(counts: Ints, showers: dict[str, tuple[float, float]], centre_deg: float) -> Figure:
    """An equal-area map of counts as [sporadic or member, longitude, latitude]."""
    figure = Figure(MAP_INCHES, facecolor="white")
    axes = figure.add_axes((0.05, 0.125, 0.93, 0.87), projection="hammer")
    if counts.sum() <= MOST_RADIANT_DOTS:
        _draw_dots(axes, counts, centre_deg)
    else:
        _draw_density(axes, counts.sum(axis=0), centre_deg)
    longitudes, latitudes = np.arange(-120, 121, 60), np.arange(-60, 61, 30)
    axes.set_xticks(np.radians(longitudes), [f"{(centre_deg - x) % 360}°" for x in longitudes])
    axes.set_yticks(np.radians(latitudes), [f"{y}°".replace("-", "−") for y in latitudes])
    axes.tick_params(labelsize=8.5, labelcolor=SOFT)
    for label in axes.get_xticklabels():
        label.set_path_effects([withStroke(linewidth=1.5, foreground="white", alpha=0.7)])
    axes.grid(color=GREY, alpha=0.35, linewidth=0.5)
    axes.spines[:].set_color(GREY)
    _label_showers(axes, showers, centre_deg)
    return figure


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


def _label_showers(axes: Axes, showers: dict[str, tuple[float, float]], centre_deg: float) -> None:
    """Ring each shower, and tie its code to it from a place clear of other rings and codes."""
    known = {code: place for code, place in showers.items() if np.isfinite(place).all()}
    points = [(float(_map_x(x, centre_deg)), np.radians(y)) for x, y in known.values()]
    axes.apply_aspect()
    taken = [axes.transData.transform(point) * 72 / axes.figure.dpi for point in points]
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for code, point, centre in zip(known, points, list(taken), strict=True):
        places = centre + LABEL_OFFSETS
        others = np.array([place for place in taken if place is not centre] or [centre])
        room = np.linalg.norm((places[:, None] - others) / (2, 1), axis=2).min(axis=1)
        on_page = ((places > 14) & (places < 72 * np.array(MAP_INCHES) - 14)).all(axis=1)
        offset = LABEL_OFFSETS[(np.minimum(room, 16) * on_page).argmax()]
        taken.append(centre + offset)
        axes.plot(*point, "o", markersize=RING_POINTS, markerfacecolor="none", markeredgecolor=ORANGE)
        style: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "color": INK,
            "weight": "bold",
            "path_effects": halo,
        }
        style["arrowprops"] = {"arrowstyle": "-", "color": ORANGE, "shrinkA": 0, "shrinkB": RING_POINTS / 2}
        axes.annotate(code, point, tuple(offset), textcoords="offset points", parse_math=False, **style)


def shower_panels(tally: Tally, showers: pd.DataFrame) -> Iterator[Panel]:
    """Height against speed for each shower, under the spread of its PSSST speeds."""
    if showers.empty:
        yield Panel(
            "showers", "Heights and speeds", "", f"No shower has {FEWEST_MEMBERS} members.", wide=True
        )
    scatter = member_scatter(tally)
    for rank, shower in enumerate(showers.to_dict("records"), 1):
        code = shower["shower"]
        members = scatter[scatter["shower"] == code]
        content: Figure | str = "No member has both a height and a speed."
        if len(members):
            content = heights_and_speeds(members, member_values(tally, code, "pssst_km_s"), shower)
        title = f"{shower['name']} ({code})" if pd.notna(shower["name"]) else code
        yield Panel(f"shower_{rank}", title, f"{shower['meteors']:,} meteors.", content)


def heights_and_speeds(members: pd.DataFrame, pssst: tuple[Floats, Ints], shower: dict[str, Any]) -> Figure:
    """The paper's figure of one shower."""
    meteors = members["meteors"].to_numpy()
    figure, axes = new_axes("best speed (km/s)", "height (km)", bar=meteors.sum() > MOST_DOTS)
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
    lines = {
        "median": (shower["speed_km_s"], BLUE, "-"),
        "literature": (shower["literature_atmosphere_km_s"], INK, "--"),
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
    axes.plot(span, kernel_density(values, counts, span), color=ORANGE, linewidth=1.2, label="PSSST speeds")
