"""Days of SKiYMET position files, with a known atmosphere and the Geminids over the sporadic meteors."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from pathlib import Path

import erfa
import numpy as np
import pandas as pd

from pssst.formats.shower_list import load_showers
from pssst.meteors.showers import Shower
from pssst.model.arrays import Bools, Floats
from pssst.model.constants import EARTH_RADIUS_KM, NS_PER_S
from pssst.model.radar import Radar
from pssst.simulate.archive import ARCHIVE
from pssst.simulate.atmosphere import Atmosphere, draw_atmosphere
from pssst.simulate.radars import demo_radar
from pssst.simulate.sky import EARTH_SPIN_RAD_S, SPORADIC_SOURCES, TO_ECLIPTIC, Sky, sky_at

FIRST_DAY, DAYS, METEORS_PER_DAY = date(2023, 12, 1), 31, 6000
TRUTH_FILE = Path("truth/positions.json")
ROW_BYTES = 125
SITE_NAME = "simulated"
SHOWER = "GEM"
SHOWER_STRENGTH = 0.2
"""Its meteoroids at the peak, as a share of the sporadic ones from the whole sky."""
SHOWER_WIDTH_DEG, SHOWER_SPREAD_DEG = 1.8, 1.0
"""One sigma: of its activity in solar longitude, and of its radiants."""
LAYER_KM, LAYER_WIDTH_KM = 90.5, 5.5
MAX_ZENITH_DEG = 72.0
SEEN_SHARE = 0.165
"""About this share of the meteoroids from the whole sky gives an echo."""
THRESHOLD_DU, NOISE_DU, FULL_SCALE_DU = 700.0, 220.0, 32767
DIRECTION_ERR_DEG, WIND_ERR_M_S, DECAY_SCATTER_DECADES = 0.8, 2.5, 0.12
GATE_KM = 2.0
HALF_LIFE_S = (0.015, 2.0)
"""The radar keeps only the echoes that decay within these times."""
_TITLE = "  Date        Time       File   Rge     Ht     Vrad   delVr  Theta  Phi0 Ambig Delphase ant pair  IREX amax  Tau  vmet  snrdb"  # noqa: E501


@dataclass(frozen=True)
class Site:
    """Everything that the files are made from."""

    seed: int
    radar: Radar
    meteors_per_day: int
    atmosphere: Atmosphere
    shower: Shower
    sporadic_mass_index: float
    shower_mass_index: float


def draw_site(seed: int, radar: Radar | None = None, meteors_per_day: int = METEORS_PER_DAY) -> Site:
    """The seed draws the atmosphere and the mass indices. Of a radar, only place and frequency are used."""
    rng = np.random.default_rng(seed)
    shower = next(shower for shower in load_showers(None) if shower.code == SHOWER)
    sporadic_index, shower_index = rng.uniform((2.0, 1.55), (2.2, 1.75)).round(2).tolist()
    # A position file states no altitude, so the radar stands at sea level.
    radar = (radar or demo_radar(1)).model_copy(update={"altitude_m": 0.0})
    return Site(seed, radar, meteors_per_day, draw_atmosphere(rng), shower, sporadic_index, shower_index)


def each_day(first: date, count: int) -> list[date]:
    return [first + timedelta(later) for later in range(count)]


def file_of(day: date) -> Path:
    return ARCHIVE / f"mp{day:%Y%m%d}.{SITE_NAME}.mpd"


def write_positions(
    folder: Path, site: Site, days: Sequence[date], on_day: Callable[[], None] = lambda: None
) -> int:
    """Write a file for each day, and the truth. Returns the number of meteors."""
    for path in (ARCHIVE, TRUTH_FILE.parent):
        (folder / path).mkdir(parents=True, exist_ok=True)
    daily, meteors = [], 0
    for day in days:
        echoes = simulate_day(site, day)
        (folder / file_of(day)).write_bytes((_header(site.radar) + _rows(echoes)).encode())
        daily.append(
            {
                "date": str(day),
                "meteors": len(echoes),
                "shower_meteors": int(echoes["in_shower"].sum()),
                "temperature_k": round(site.atmosphere.temperature_k(_day_number(day)), 2),
            }
        )
        meteors += len(echoes)
        on_day()
    shower = {key: getattr(site.shower, key) for key in ("code", "peak_deg", "ra_deg", "dec_deg")}
    truth = {
        "atmosphere": asdict(site.atmosphere),
        "layer": {"peak_km": LAYER_KM, "width_km": LAYER_WIDTH_KM},
        "sporadic_mass_index": site.sporadic_mass_index,
        "shower": shower | {"width_deg": SHOWER_WIDTH_DEG, "mass_index": site.shower_mass_index},
        "days": daily,
    }
    (folder / TRUTH_FILE).write_text(json.dumps(truth, indent=1) + "\n")
    return meteors


def simulate_day(site: Site, day: date) -> pd.DataFrame:
    """A day's echoes as the radar measures them, under the column names of `echoes.parquet`."""
    rng, number = np.random.default_rng([site.seed, day.toordinal()]), _day_number(day)
    time_h, sight, in_shower = _lines_of_sight(rng, site, number)
    count, radius_km = len(time_h), EARTH_RADIUS_KM
    height_km = rng.normal(LAYER_KM, LAYER_WIDTH_KM, count)
    upward_km = radius_km * sight[:, 2]
    range_km = np.sqrt(upward_km**2 + (EARTH_RADIUS_KM + height_km) ** 2 - radius_km**2) - upward_km
    diffusion_m2_s = site.atmosphere.diffusion_m2_s(number, height_km)
    diffusion_m2_s *= 10 ** rng.normal(0, DECAY_SCATTER_DECADES, count)
    mass_index = np.where(in_shower, site.shower_mass_index, site.sporadic_mass_index)
    peak_du = THRESHOLD_DU * rng.lognormal(0, 0.15, count) * (1 + rng.pareto(mass_index - 1))
    wind_m_s = _radial_wind_m_s(rng, site, time_h, sight * range_km[:, None], height_km)
    east, north, up = _scattered(rng, sight, DIRECTION_ERR_DEG).T
    range_km = GATE_KM * np.round(range_km / GATE_KM)
    centred_km = np.sqrt(radius_km**2 + range_km**2 + 2 * radius_km * range_km * up)
    echoes = pd.DataFrame(
        {
            "time": pd.Timestamp(day, tz="UTC") + pd.to_timedelta((time_h * 3.6e6).astype(int), "ms"),
            "range_km": range_km,
            "height_km": centred_km - EARTH_RADIUS_KM,
            "zenith_deg": np.degrees(np.arccos(up)),
            "azimuth_deg": np.degrees(np.arctan2(east, north)) % 360,
            "wind_m_s": wind_m_s + rng.normal(0, WIND_ERR_M_S, count),
            "peak_du": np.minimum(peak_du, FULL_SCALE_DU),
            "decay_s": site.radar.wavelength_m**2 / (16 * np.pi**2 * diffusion_m2_s),
            "diffusion_m2_s": diffusion_m2_s,
            "in_shower": in_shower,
        }
    )
    return echoes[(echoes["decay_s"] * np.log(2)).between(*HALF_LIFE_S)].reset_index(drop=True)


def _day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


def _scattered(rng: np.random.Generator, directions: Floats, spread_deg: Floats | float) -> Floats:
    return np.asarray(erfa.pn(directions + np.radians(spread_deg) * rng.normal(size=directions.shape))[1])


def _lines_of_sight(rng: np.random.Generator, site: Site, day: int) -> tuple[Floats, Floats, Bools]:
    """For each echo: the UTC hour, its direction as east, north and up, and whether it is of the shower."""
    noon = sky_at(site.radar, (86_400 * day + 43_200) * NS_PER_S)
    count = rng.poisson(site.meteors_per_day / SEEN_SHARE * (1 + SHOWER_STRENGTH))
    time_h = np.sort(rng.uniform(0, 24, count))
    past_peak_deg = (noon.solar_longitude_deg - site.shower.peak_deg + 180) % 360 - 180
    past_peak_deg += (time_h / 24 - 0.5) * 360 / erfa.DJY
    in_shower = rng.random(count) < SHOWER_STRENGTH / (1 + SHOWER_STRENGTH)
    exists = ~in_shower | (rng.random(count) < np.exp(-0.5 * (past_peak_deg / SHOWER_WIDTH_DEG) ** 2))
    radiant = _sporadic_radiants(rng, site.shower.peak_deg + past_peak_deg)
    radiant[in_shower] = _shower_radiants(rng, site.shower, past_peak_deg[in_shower])
    radiant = _in_local_sky(radiant, noon, time_h - 12)
    # A trail reflects where it is perpendicular to the line of sight.
    sight = erfa.pn(np.cross(radiant, rng.normal(size=(count, 3))))[1]
    sight *= np.where(sight[:, 2:] < 0, -1, 1)
    zenith_deg = np.degrees(np.arccos(sight[:, 2]))
    # Fewer meteoroids cross the layer from a low radiant, and far echoes are weak.
    chance = np.sqrt(radiant[:, 2].clip(0)) * np.cos(
        np.pi / 2 * (zenith_deg / MAX_ZENITH_DEG).clip(max=1) ** 4
    )
    seen = exists & (rng.random(count) < chance)
    return time_h[seen], sight[seen], in_shower[seen]


def _sporadic_radiants(rng: np.random.Generator, solar_longitude_deg: Floats) -> Floats:
    """J2000 equatorial directions."""
    sources = np.array([source[:3] for source in SPORADIC_SOURCES], float)
    longitude_deg, latitude_deg, spread_deg = rng.choice(sources, len(solar_longitude_deg)).T
    centre = erfa.s2c(np.radians(longitude_deg + solar_longitude_deg), np.radians(latitude_deg))
    return np.asarray(_scattered(rng, centre, spread_deg[:, None]) @ TO_ECLIPTIC)


def _shower_radiants(rng: np.random.Generator, shower: Shower, past_peak_deg: Floats) -> Floats:
    days = past_peak_deg * erfa.DJY / 360
    place_deg = shower.ra_deg + shower.ra_drift * days, shower.dec_deg + shower.dec_drift * days
    return _scattered(rng, erfa.s2c(*np.radians(place_deg)), SHOWER_SPREAD_DEG)


def _in_local_sky(radiant: Floats, noon: Sky, later_h: Floats) -> Floats:
    """J2000 directions as east, north and up, once the sky has turned west about the pole."""
    local, turn = radiant @ noon.to_local.T, -EARTH_SPIN_RAD_S * 3600 * later_h[:, None]
    along = np.outer(local @ noon.pole, noon.pole)
    return np.asarray(along + (local - along) * np.cos(turn) + np.cross(noon.pole, local) * np.sin(turn))


def _radial_wind_m_s(
    rng: np.random.Generator, site: Site, time_h: Floats, place_km: Floats, height_km: Floats
) -> Floats:
    wind = site.atmosphere.steady_wind_m_s(time_h + site.radar.longitude_deg / 15, height_km)
    wind += site.atmosphere.wave_wind_m_s(rng, time_h, np.column_stack([place_km[:, :2], height_km]))
    # The wind is level at the trail, whose vertical points away from the Earth's centre.
    up = erfa.pn(np.add(place_km, (0, 0, EARTH_RADIUS_KM)))[1]
    east = erfa.pn(np.cross((0, 1, 0), up))[1]
    velocity = wind[:, :1] * east + wind[:, 1:2] * np.cross(up, east) + wind[:, 2:] * up
    return np.asarray((velocity * erfa.pn(place_km)[1]).sum(axis=1))


def _header(radar: Radar) -> str:
    wavelength_m = radar.wavelength_m
    cross = ((2.5, 0), (2, 180), (2.5, 90), (2, 270), (0, 0))
    keys = {
        "version": "2.2",
        "SITENAME": SITE_NAME,
        "LOCATION": f"{radar.latitude_deg:.3f},{(radar.longitude_deg + 180) % 360 - 180:.3f}",
        "TIME_ZONE": "0.000000",
        "FREQUENCY(MHz)": f"{radar.frequency_hz / 1e6:.3f}",
        "CHANNELS": "10",
        "RESOLUTION(KM)": f"{GATE_KM:.1f}",
        "GATES": "110",
        "START_RGE(KM)": "70.0",
        "PRF": "500",
        "ANTENNA_COORDS": " ".join(f"{arm * wavelength_m:7.2f} {bearing:7.2f}" for arm, bearing in cross),
        "PHASE_OFFSETS": " ".join(["0.00"] * len(cross)),
        "INTEGRATIONS": "1",
        "MINHT": "70",
        "MAXHT": "110",
        "RXLIST": "1 1 1 1 1",
        "PLANE_NORMAL": "0.00 0.00",
    }
    return "".join(f"{key} {value}\n" for key, value in keys.items()) + _TITLE + "\n"


def _rows(echoes: pd.DataFrame) -> str:
    """The vendor's azimuth runs anticlockwise from east, and its decay time is to half the amplitude."""
    stamps = np.datetime_as_string(echoes["time"].to_numpy("datetime64[ms]")).tolist()
    fields = (
        echoes["range_km"],
        echoes["height_km"],
        echoes["wind_m_s"],
        echoes["zenith_deg"],
        (90 - echoes["azimuth_deg"]).round(1) % 360,
        echoes["peak_du"],
        echoes["decay_s"] * np.log(2),
        20 * np.log10(echoes["peak_du"] / NOISE_DU),
    )
    rows = zip(stamps, np.column_stack(fields).tolist(), strict=True)
    return "".join(
        f" {stamp[:10].replace('-', '/')} {int(stamp[11:13]):2d}{stamp[13:]} {np.base_repr(number, 36):0>5} "
        f"{rge:5.1f} {ht:6.1f} {vrad:7.2f} {WIND_ERR_M_S:6.2f} {theta:6.1f} {phi:7.1f} "
        f" 1    10.0     24        1 {amax:6.0f}. {tau:5.3f} -9.99 {snr:5.1f}\n"
        for number, (stamp, (rge, ht, vrad, theta, phi, amax, tau, snr)) in enumerate(rows)
    )
