from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from pssst.formats.shower_list import load_showers
from pssst.model.radar import Beam
from pssst.products import found_showers, mass_index, showers
from pssst.products.common.period import in_this_process
from pssst.products.common.showers.data import tally_shower_data, tally_sights
from pssst.products.common.showers.station_tasks import search_stations
from pssst.report.items import Panel, Paragraph
from pssst.simulate.radars import demo_radar
from pssst.simulate.showers import (
    SPORADIC_MASS_INDEX,
    Planted,
    shower_orbits,
    sporadic_orbits,
    station_echoes,
)

GEMINIDS, UNLISTED = Planted(261, 208.1, 10.3, 34.5, mass_index=1.6), Planted(259, 300, 35, 50)


def results_of(period):
    for module in (found_showers, showers, mass_index):
        period.results[module.PRODUCT.name] = module.PRODUCT.summarise(period)
    return period.results


@pytest.fixture(scope="module")
def station(make_day, make_period):
    """Ten days of a radar that gives directions and speeds, and no orbits."""
    rng, days, members = np.random.default_rng(1), [], 0
    for day in (date(2021, 12, 8) + timedelta(n) for n in range(10)):
        rows = station_echoes(rng, demo_radar(), day, 12_000, {GEMINIDS: 0.2, UNLISTED: 0.08})
        members += (rows.pop("shower") == 1).sum()
        days.append(make_day(rows.assign(speed_status="ok"), on=day, echo={"direction_status": "ok"}))
    return results_of(make_period(days, showers=load_showers(None))), members


def test_a_listed_find_shares_its_showers_row_and_an_unlisted_one_has_none(station):
    results, members = station
    found, tables = results["found_showers"].tables["found_showers"], results["showers"].tables
    assert found.shower.fillna("").tolist() == ["GEM", ""] and set(found.method) == {"single_station"}
    (row,) = tables["showers"].itertuples()
    assert (row.shower, row.meteors) == ("GEM", 0) and row.echoes == pytest.approx(members, rel=0.1)
    activity = tables["shower_activity"]
    assert activity.excess.sum() == pytest.approx(row.excess, abs=0.5)
    assert activity.hours.median() == pytest.approx(23.6, abs=0.1)


def test_the_sporadic_mass_index_leaves_out_the_showers(station):
    results, _ = station
    (month,) = results["mass_index"].tables["mass_index"].itertuples()
    assert month.month == "2021-12" and month.mass_index == pytest.approx(SPORADIC_MASS_INDEX, abs=0.04)
    assert results["showers"].tables["showers"].mass_index[0] == pytest.approx(1.6, abs=0.06)


def test_the_report_shows_the_sky_the_activity_the_amplitudes_and_the_bearing(station):
    results, _ = station
    items = [*found_showers.draw(results["found_showers"]), *mass_index.draw(results["mass_index"])]
    names = [item.name for item in items if isinstance(item, Panel)]
    assert names == ["found_station_sky", "found_activity_1", "found_activity_2", "amplitudes"]
    assert any("azimuth offset: GEM lies 0." in item.text for item in items if isinstance(item, Paragraph))


def test_a_day_counts_although_its_files_spell_the_station_differently(make_day):
    on = date(2021, 12, 13)
    rows = station_echoes(np.random.default_rng(1), demo_radar(), on, 400).drop(columns="shower")
    main = demo_radar().main.model_copy(update={"name": "MAIN"})
    radar = demo_radar().model_copy(update={"stations": (main,)})
    day = make_day(rows, on=on, echo={"direction_status": "ok"}, radar=radar)
    tally = tally_shower_data(day, "MAIN")
    assert tally.sums["amplitudes"]["excess"].sum() == len(rows)
    assert tally.arrays["hours"].sum() == pytest.approx(24, abs=1)
    assert len(tally_sights(day).arrays["day"]) == len(rows)


def test_only_the_days_with_a_narrow_beam_are_left_out_of_the_station_search(make_day, make_period):
    on, array = date(2021, 12, 13), demo_radar()
    beam = array.model_copy(update={"beam": Beam(zenith_deg=30, azimuth_deg=0)})
    rows = station_echoes(np.random.default_rng(1), array, on, 400).drop(columns="shower")
    for then, now in ((array, beam), (beam, array)):
        day = make_day(rows, on=on, echo={"direction_status": "ok"}, radar=then)
        _, sky = search_stations(make_period([day], radar=now))
        assert np.isfinite(sky).any() == (then is array)


def orbit_day(make_day, year):
    """One day stands for a season. Its three Geminids are too few to be found."""
    rng = np.random.default_rng(year)
    sporadic = sporadic_orbits(rng, rng.uniform(242, 279, 750))
    table = pd.concat([sporadic, shower_orbits(rng, GEMINIDS, rng.normal(261, 0.7, 3))], ignore_index=True)
    return make_day(table.assign(orbit_status="ok"), on=date(year, 12, 13))


def test_years_are_stacked(make_day, make_period):
    days = [orbit_day(make_day, year) for year in range(2015, 2020)]
    one, stacked = (found_showers.summarise(make_period(days, name)) for name in ("2016", "all"))
    assert one.tables["found_showers"].empty
    assert stacked.tables["found_showers"][["method", "shower"]].to_numpy().tolist() == [["orbits", "GEM"]]


def test_an_added_day_redoes_only_the_segments_that_hold_it(make_day, make_period, tmp_path):
    sent = []

    def spread(function, tasks):
        sent.extend(task[1].__name__ for task in tasks if len(task) == 3)
        return in_this_process(function, tasks)

    def day_of(number, width_deg=24):
        day, rng = date(2021, 1, 1) + timedelta(number), np.random.default_rng(number)
        echoes = station_echoes(rng, demo_radar(), day, 400).drop(columns="shower")
        orbits = sporadic_orbits(rng, 280 + number + width_deg * rng.random(len(echoes)))
        return make_day(
            echoes.join(orbits).assign(orbit_status="ok"), on=day, echo={"direction_status": "ok"}
        )

    days, searched = [day_of(number) for number in range(0, 360, 24)], []
    for known in (days, days, [*days, day_of(185, 1)]):
        sent.clear()
        found_showers.summarise(make_period(known, cache=tmp_path, spread=spread))
        searched.append((sent.count("search_orbit_segment"), sent.count("search_station_segment")))
    assert searched == [(9, 6), (0, 0), (3, 2)]
