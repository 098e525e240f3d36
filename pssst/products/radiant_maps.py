"""Maps of the radiants of all meteors with an orbit."""

from collections.abc import Iterator

from pssst.model.days import Day
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result
from pssst.products.common.radiants import FRAMES, count_radiants, valid_radiants
from pssst.products.common.selection import is_set
from pssst.products.common.showers.data import ORBIT_COLUMNS
from pssst.products.common.sky_map import APEX_DEG, Mark, radiant_map
from pssst.products.common.tally import Tally
from pssst.products.showers.members import mean_direction
from pssst.report.items import Item, Panel, number

CENTRE_DEG = {"equatorial": 180, "sun_centred": APEX_DEG}
MAP_TEXT = {
    "equatorial": (
        "Radiants",
        "Geocentric right ascension and declination, J2000. Sporadic sources move with the Sun and smear out "
        "over a year, while showers stay compact.",
    ),
    "sun_centred": (
        "Radiants, seen from the moving Earth",
        "Ecliptic longitude from the Sun, and latitude. The apex of the Earth's motion is at the centre, the "
        "Sun at 0°, and the antihelion at 180°. Dotted circles mark the sporadic sources.",
    ),
}


def tally_day(day: Day) -> Tally:
    return Tally(count_radiants(valid_radiants(day.meteors), is_set(day.meteors["shower"])))


def summarise(period: Period) -> Result:
    maps = period.with_samples.tally(
        tally_day, echoes=(), meteors=(*ORBIT_COLUMNS, "orbit_status", "shower")
    ).arrays
    members, notable = period.results["showers"].data
    marks = {
        frame: [Mark(code, *mean_direction(members, code, frame)) for code in notable["shower"]]
        for frame in FRAMES
    }
    orbits = int(maps[FRAMES[0]].sum())
    return Result(
        data=(maps, marks),
        numbers={"with a valid orbit": number(orbits)} if orbits else {},
        lacks="" if orbits else "Radiants and orbits need echoes at several stations.",
    )


def draw(result: Result) -> Iterator[Item]:
    maps, marks = result.data
    for frame in FRAMES:
        title, caption = MAP_TEXT[frame]
        figure = radiant_map(maps[frame], marks[frame], CENTRE_DEG[frame])
        yield Panel(
            f"radiants_{frame}", title, f"{caption} {maps[frame].sum():,} meteors.", figure, wide=True
        )


PRODUCT = Product(
    name="radiant_maps",
    title="Radiants of orbits",
    order=30,
    summarise=summarise,
    draw=draw,
    needs=("showers",),
)
