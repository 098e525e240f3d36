from datetime import date

import numpy as np
import pandas as pd
import pytest

from pssst.products.winds import WindSettings, draw, hourly_winds, summarise

EARTH_KM = 6371.0
MIDNIGHT = pd.Timestamp("2018-01-03", tz="UTC")


def tide(hours, height_km):
    """A semidiurnal tide, turning with time and height, on a mean wind."""
    phase = 2 * np.pi * (hours / 12 + height_km / 60)
    return 10 + 35 * np.sin(phase), -5 + 35 * np.cos(phase)


def drifting_trails(count, wind, *, seed=0, noise_m_s=0.0, hours=24, heights_km=(80, 100), out_km=(30, 220)):
    """Trails placed by latitude and longitude about a radar on the equator, in Earth-centred coordinates."""
    rng = np.random.default_rng(seed)
    hour, height_km = rng.uniform(0, hours, count), rng.uniform(*heights_km, count)
    bearing, arc = rng.uniform(0, 2 * np.pi, count), rng.uniform(*out_km, count) / EARTH_KM
    lon, lat = arc * np.sin(bearing), arc * np.cos(bearing)
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0 * lon])
    sight = (EARTH_KM + height_km) * up - [[EARTH_KM], [0], [0]]
    range_km = np.linalg.norm(sight, axis=0)
    zonal, meridional = wind(hour, height_km)
    radial = ((zonal * east + meridional * np.cross(up, east, axis=0)) * sight).sum(axis=0) / range_km
    return {
        "time": MIDNIGHT + pd.to_timedelta(hour, "h"),
        "range_km": range_km,
        "height_km": height_km,
        "zenith_deg": np.degrees(np.arccos(sight[0] / range_km)),
        "azimuth_deg": np.degrees(np.arctan2(sight[1], sight[2])),
        "wind_m_s": radial + rng.normal(0, noise_m_s, count),
    }


@pytest.fixture
def winds_of(make_day):
    return lambda trails: hourly_winds(make_day(trails), WindSettings())


def steady(*_):
    return 100.0, -60.0


def one_cell(count, **options):
    return drifting_trails(count, steady, hours=1, heights_km=(89, 91), **options)


def test_a_steady_wind_over_a_curved_earth_comes_back(winds_of):
    # A flat Earth would be 1.4 m/s short.
    (row,) = winds_of(one_cell(200)).itertuples()
    assert (row.time, row.height_km, row.status) == (MIDNIGHT, 90, "ok")
    assert (row.zonal_m_s, row.meridional_m_s) == pytest.approx(steady(), abs=0.03)


@pytest.mark.parametrize(("count", "spoiled"), [(12_000, 0), (12_000, 0.15), (2_000, 0), (2_000, 0.05)])
def test_a_tide_comes_back_within_its_errors(winds_of, count, spoiled):
    def at_centres(hours, height_km):
        return tide(np.floor(hours) + 0.5, 3 * np.round(height_km / 3))

    trails = drifting_trails(count, at_centres, noise_m_s=10, heights_km=(79.5, 100.5))
    rng = np.random.default_rng(1)
    trails["wind_m_s"] += np.where(rng.random(count) < spoiled, rng.uniform(80, 400, count), 0)
    winds = winds_of(trails).query("status == 'ok'")
    gaps = winds[["zonal_m_s", "meridional_m_s"]].to_numpy().T - at_centres(winds.hour, winds.height_km)
    sigmas = np.abs(gaps) / winds[["zonal_err_m_s", "meridional_err_m_s"]].to_numpy().T
    assert len(winds) > 140
    assert np.sqrt(np.mean(gaps**2)) < 1.3 * 10 / np.sqrt(count / 168 * 0.28)
    assert 0.60 < (sigmas < 1).mean() < 0.76
    assert (sigmas < 2).mean() > 0.89


def test_the_tables_give_the_tides_amplitude_and_phase_and_the_mean_wind(make_day, make_period):
    days = []
    for number in range(3):
        trails = drifting_trails(6000, tide, seed=number, noise_m_s=10, heights_km=(85.5, 94.5))
        trails["time"] += pd.Timedelta(days=number)
        days.append(make_day(trails, on=date(2018, 1, 3 + number)))
    read = summarise(make_period(days)).tables.get
    assert len(read("winds")) == 3 * 24 * 3
    composite, daily = read("winds_composite"), read("winds_daily")
    gaps = composite[["zonal_m_s", "meridional_m_s"]].to_numpy().T - tide(
        composite.hour + 0.5, composite.height_km
    )
    assert (composite.days == 3).all()
    assert np.sqrt(np.mean(gaps**2)) == pytest.approx(composite.zonal_err_m_s.mean(), rel=0.35)
    assert np.abs(gaps).max() < 5
    assert daily.date.unique().tolist() == ["2018-01-03", "2018-01-04", "2018-01-05"]
    assert daily[["zonal_m_s", "meridional_m_s"]].to_numpy() == pytest.approx(
        np.tile([10, -5], (9, 1)), abs=1.5
    )


def test_part_of_a_day_gives_no_daily_mean(make_day, make_period):
    period = make_period([make_day(drifting_trails(3000, tide, hours=12))])
    assert summarise(period).tables["winds_daily"].empty


def test_the_error_of_a_daily_mean_covers_the_tide_in_its_missing_hours(make_day, make_period):
    trails = drifting_trails(6000, tide, noise_m_s=5, hours=20, heights_km=(79.5, 100.5))
    daily = summarise(make_period([make_day(trails)])).tables["winds_daily"]
    gaps = daily[["zonal_m_s", "meridional_m_s"]].to_numpy() - [10, -5]
    assert np.abs(gaps).max() > 4
    assert (np.abs(gaps) < 2 * daily[["zonal_err_m_s", "meridional_err_m_s"]].to_numpy()).all()


def test_a_cell_of_the_mean_day_with_few_days_has_no_value_and_sets_no_colour_scale(make_day, make_period):
    days = []
    for number in range(5):
        trails = pd.DataFrame(drifting_trails(600, tide, seed=number, heights_km=(89, 91)))
        if number == 0:
            storm = drifting_trails(600, lambda *_: (200.0, 0.0), heights_km=(101, 103))
            trails = pd.concat([trails, pd.DataFrame(storm)], ignore_index=True)
        trails["time"] += pd.Timedelta(days=number)
        days.append(make_day(trails, on=date(2018, 1, 3 + number)))
    result = summarise(make_period(days))
    high = result.tables["winds_composite"].query("height_km == 102")
    assert set(high.status) == {"too_few_days"} and high.filter(like="_m_s").isna().all(axis=None)
    assert next(iter(draw(result))).content.axes[0].collections[0].norm.vmax <= 50


def test_errors_hold_where_waves_move_the_air_mostly_sideways(winds_of):
    rng = np.random.default_rng(2)
    trails = drifting_trails(9000, lambda hour, _: rng.normal(0, 20, (2, len(hour))), out_km=(5, 200))
    winds = winds_of(trails).query("status == 'ok'")
    sigmas = winds[["zonal_m_s", "meridional_m_s"]].to_numpy() / winds.filter(like="_err_").to_numpy()
    assert sigmas.std() == pytest.approx(1, abs=0.12)


def test_a_wind_with_a_large_error_has_no_value(winds_of):
    winds = winds_of(one_cell(10, noise_m_s=150))
    assert winds.status.tolist() == ["uncertain"]
    assert winds.filter(like="_m_s").isna().all(axis=None)


@pytest.mark.parametrize("count", [1, 2, 6])
def test_too_few_echoes_give_an_empty_value(winds_of, count):
    winds = winds_of(one_cell(count))
    assert winds[["echoes", "status"]].to_numpy().tolist() == [[count, "too_few_echoes"]]
    assert winds.filter(like="_m_s").isna().all(axis=None)


@pytest.mark.parametrize("spread_deg", [0, 3])
def test_echoes_from_one_azimuth_give_no_wind(winds_of, spread_deg):
    winds = winds_of(one_cell(40) | {"azimuth_deg": 30 + spread_deg * np.linspace(-1, 1, 40)})
    assert winds.status.tolist() == ["poor_geometry"]
    assert winds.filter(like="_m_s").isna().all(axis=None)


@pytest.mark.parametrize(
    "doubt",
    [
        {"direction_status": "ambiguous"},
        {"range_status": "ambiguous"},
        {"zenith_deg": 71.0},
        {"zenith_deg": np.nan},
        {"height_km": 10.0},
        {"wind_m_s": np.nan},
    ],
)
def test_doubtful_echoes_are_not_used(winds_of, doubt):
    assert winds_of(one_cell(40) | doubt).empty


def test_remote_and_rejected_echoes_are_not_used(make_day):
    remote = one_cell(40) | {"echo_id": "r", "meteor_id": "m0", "verdict": "PASS"}
    for others in (remote, one_cell(40) | {"echo_id": "x", "verdict": "OSC"}):
        day = make_day(one_cell(9), others=others)
        assert hourly_winds(day, WindSettings()).echoes.tolist() == [9]
