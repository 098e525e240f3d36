"""Maps of the radiants of all meteors with an orbit."""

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
from pssst.model.days import Day
from pssst.products.common import bins
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result
from pssst.products.common.radiants import FRAMES, count_radiants, sound_radiants
from pssst.products.common.selection import is_set
from pssst.products.common.tally import Tally
from pssst.products.showers import (
    mean_direction,
)
from pssst.report.canvas import (
    DENSITY,
    GREY,
    INK,
    ORANGE,
    SOFT,
    colour_bar,
)
from pssst.report.items import Item, Panel, number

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


def radiant_maps(tally: Tally, showers: pd.DataFrame) -> Iterator[Panel]:
    """A map in each frame, with the showers named."""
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


def tally_day(day: Day) -> Tally:
    return Tally(count_radiants(sound_radiants(day.meteors), is_set(day.meteors["shower"])))


def summarise(period: Period) -> Result:
    maps = period.tally(tally_day, echoes=()).arrays
    members, notable = period.results["showers"].data
    orbits = int(maps[FRAMES[0]].sum())
    return Result(
        data=(Tally(maps, members.sums), notable),
        numbers={"with a valid orbit": number(orbits)} if orbits else {},
        lacks="" if orbits else "Radiants and orbits need echoes at several stations.",
    )


def draw(result: Result) -> Iterator[Item]:
    return radiant_maps(*result.data)


PRODUCT = Product(
    name="radiant_maps", title="Radiants", order=30, summarise=summarise, draw=draw, needs=("showers",)
)
