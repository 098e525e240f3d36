"""Tides, temperatures, momentum flux and their NetCDF file, from stored days of a simulated atmosphere."""

import json
import re
import socket
import warnings
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pssst.products import temperatures, tides
from pssst.products.catalogue import PRODUCTS, AllSettings
from pssst.products.common import fields
from pssst.products.common.period import in_this_process
from pssst.products.common.trails import range_errs_km, trails_of
from pssst.products.netcdf import FILE, SOURCES
from pssst.report.canvas import png
from pssst.report.items import Panel
from pssst.simulate import positions

SITE = positions.draw_site(11, meteors_per_day=4000)
AIR = SITE.atmosphere
DATES = positions.each_day(date(2023, 12, 20), 14)
GIVEN = AllSettings(temperature={"pressure_pa": AIR.pressure_pa, "gradient_k_km": AIR.gradient_k_km})


@pytest.fixture(scope="module")
def days(make_day):
    return [make_day(positions.simulate_day(SITE, day), on=day, radar=SITE.radar) for day in DATES]


def run(period):
    for name in (*SOURCES, "netcdf"):
        period.results[name] = PRODUCTS[name].summarise(period)
    return period


def table(period, name):
    return period.results[name].tables[name]


@pytest.fixture(scope="module")
def year(days, make_period):
    """Twelve days of 2023, with two of 2024 within reach."""
    return run(make_period(days, radar=SITE.radar, settings=GIVEN))


def test_the_tides_and_the_mean_wind_come_back(year):
    rows = table(year, "tides").query("height_km == 90")
    assert set(rows.status) == {"ok"} and len(rows) == 12 * 6
    for tide in AIR.tides:
        fitted = rows[(rows.component == tide.component) & (rows.period_h == tide.period_h)]
        turned = fitted.amplitude_m_s * np.exp(2j * np.pi * (fitted.phase_h - tide.phase_h) / tide.period_h)
        assert np.median(np.abs(turned - tide.amplitude_m_s)) < 3 * fitted.amplitude_err_m_s.median() < 3
        assert fitted.mean_m_s.mean() == pytest.approx(getattr(AIR, f"{tide.component}_m_s"), abs=1)


def test_a_window_reaches_into_the_next_year(year):
    hours = table(year, "tides").query("height_km == 90").groupby("date").hours.first()
    assert (hours["2023-12-20"], hours["2023-12-31"]) == (60, 96)


@pytest.mark.parametrize(("method", "bias_k", "scatter_k"), [("pressure", 1.5, 1.5), ("gradient", 4, 5)])
def test_the_temperatures_come_back(year, method, bias_k, scatter_k):
    rows = table(year, "temperatures").query("method == @method")
    truth_k = [AIR.temperature_k((day - date(1970, 1, 1)).days) for day in DATES[:12]]
    errors = rows.temperature_k.to_numpy() - truth_k
    assert abs(errors.mean()) < bias_k and errors.std() < scatter_k
    assert set(rows.assumed_from) == {"settings"}
    assert rows.direction_err_deg.mean() == pytest.approx(positions.DIRECTION_ERR_DEG, abs=0.2)
    assert rows.layer_peak_km.mean() == pytest.approx(positions.LAYER_KM, abs=0.3)
    assert rows.layer_width_km.mean() == pytest.approx(positions.LAYER_WIDTH_KM, abs=0.3)


def test_the_momentum_flux_and_the_variances_come_back(year):
    rows = table(year, "momentum_flux").query("84 <= height_km <= 96")
    assert rows.status.tolist() == ["ok"] * 5
    for name, tolerance in {"uw": 3, "vw": 3, "ww": 4, "uu": 15, "vv": 15}.items():
        noise = positions.WIND_ERR_M_S**2 if name[0] == name[1] else 0
        truth = getattr(AIR, f"{name}_m2_s2") + noise
        assert rows[f"{name}_m2_s2"].mean() == pytest.approx(truth, abs=tolerance)


def test_the_model_gives_the_defaults_without_the_network(days, make_period, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr("pymsis.msis.get_f107_ap", None)
    monkeypatch.setattr("pymsis.msis.msis20f", None)
    monkeypatch.setattr("pymsis.msis.msis21f", None)
    rows = temperatures.summarise(make_period(days[:1], radar=SITE.radar)).tables["temperatures"]
    assert set(rows.assumed_from) == {"NRLMSISE-00"}
    # The US Standard Atmosphere 1976 has 186.9 K and 0.184 Pa at 90 km.
    assert rows.model_temperature_k[0] == pytest.approx(186.9, abs=8)
    assert rows.pressure_pa[0] == pytest.approx(0.184, rel=0.15)
    assert rows.temperature_k[0] == pytest.approx(AIR.mean_temperature_k, abs=15)


def rebuilt(day):
    gates = day.radar.gates.model_copy(update={"spacing_km": 12.0})
    return replace(day, radar=day.radar.model_copy(update={"gates": gates, "longitude_deg": 100.0}))


def test_each_trail_has_the_range_error_of_its_own_days_gates(days):
    mixed = [days[0], rebuilt(days[1])]
    trails = trails_of(mixed, 90)
    gate_km = np.where(trails.hour // 24 == trails.hour.min() // 24, SITE.radar.gates.spacing_km, 12)
    np.testing.assert_allclose(range_errs_km(trails, mixed), gate_km / np.sqrt(12))


@pytest.mark.parametrize("name", ["tides", "temperatures"])
def test_a_day_keeps_its_own_radar_when_the_radar_changes_later(days, make_period, name):
    def rows(days, radar):
        return PRODUCTS[name].summarise(make_period(days, radar=radar)).tables[name]

    later = [rebuilt(day) for day in days[:3]]
    before = rows(days[:3], SITE.radar)
    pd.testing.assert_frame_equal(rows(days[:3], later[0].radar), before)
    assert not rows(later, SITE.radar).equals(before)


def test_an_added_day_redoes_only_the_windows_that_it_touches(days, year):
    def kept():
        return {path: path.stat().st_mtime_ns for path in year.cache.glob("*/2023/*.zip")}

    before = kept()
    changed = [*year.known_days[:-1], year.known_days[-1]._replace(key="new")]
    again = replace(year, known_days=changed, results={}, spread=in_this_process)
    for name in SOURCES:
        again.results[name] = PRODUCTS[name].summarise(again)
    redone = {
        (path.parts[-3].split(".")[0], path.stem) for path, time in kept().items() if time != before[path]
    }
    assert redone == {("tides", "2023-12-31"), ("temperatures", "2023-12-30"), ("temperatures", "2023-12-31")}


def test_the_file_holds_the_tables_and_what_made_them(year):
    with xr.open_dataset(year.folder / FILE) as data:
        wind = table(year, "winds").query("status == 'ok'").iloc[100]
        cell = data.sel(time=wind.time.tz_localize(None), altitude=wind.height_km)
        assert (cell.eastward_wind, cell.northward_wind_error) == pytest.approx(
            (wind.zonal_m_s, wind.meridional_err_m_s)
        )
        assert data.eastward_wind.count() == table(year, "winds").zonal_m_s.count()
        assert ((data.wind_status == 0) == data.eastward_wind.notnull()).all()
        for tide in table(year, "tides").query("date == '2023-12-25' and height_km == 93").itertuples():
            cell = data.sel(date=tide.date, altitude=93, period=tide.period_h)
            name = {"zonal": "eastward", "meridional": "northward"}[tide.component]
            assert cell[f"{name}_tide_phase"].item() == pytest.approx(tide.phase_h)
            assert cell[f"{name}_tide_amplitude_error"].item() == pytest.approx(tide.amplitude_err_m_s)
        by_gradient = table(year, "temperatures").query("method == 'gradient'").temperature_k
        np.testing.assert_allclose(data.air_temperature_by_gradient, by_gradient, rtol=1e-6)
        flux = table(year, "momentum_flux").set_index("height_km")
        assert data.vw.sel(altitude=90).item() == pytest.approx(flux.vw_m2_s2[90])
        assert (data.latitude, data.site) == (SITE.radar.latitude_deg, SITE.radar.name)
        assert json.loads(data.settings) == year.provenance["settings"]
        assert data.pssst_version == year.provenance["pssst_version"]


@pytest.fixture(scope="module")
def without_directions(days, make_period):
    blind = [replace(day, echoes=day.echoes.assign(zenith_deg=np.nan)) for day in days[:2]]
    return run(make_period(blind, radar=SITE.radar.model_copy(update={"name": "Tromsø <b>"})))


def test_the_file_follows_cf(year, tmp_path):
    report = tmp_path / "report.txt"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the checker's own deprecations
        from compliance_checker.runner import CheckSuite, ComplianceChecker

        CheckSuite.load_all_available_checkers()
        passed, failed_to_run = ComplianceChecker.run_checker(
            str(year.folder / FILE), ["cf:1.8"], 0, "strict", output_filename=str(report)
        )
    assert passed and not failed_to_run, report.read_text()


def test_a_radar_without_directions_is_told_what_each_product_lacks(without_directions):
    for name in SOURCES:
        assert "need echoes with a direction" in without_directions.results[name].lacks
        assert list(table(without_directions, name)) == list(PRODUCTS[name].tables[name].columns)
    with xr.open_dataset(without_directions.folder / FILE) as data:
        assert (data.sizes["time"], data.eastward_wind.count(), data.site) == (48, 0, "Tromsø <b>")


@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        (lambda echoes: echoes[:150], "too_few_echoes"),
        (lambda echoes: echoes.assign(decay_status="too_short"), "too_few_echoes"),
        (lambda echoes: echoes[echoes.time.dt.hour < 8], "gaps"),
        (lambda echoes: echoes.assign(diffusion_m2_s=echoes.diffusion_m2_s * 9), "implausible"),
    ],
)
def test_a_day_that_cannot_give_a_temperature_has_a_status_and_no_value(days, make_period, spoil, status):
    result = temperatures.summarise(make_period([replace(days[0], echoes=spoil(days[0].echoes))]))
    row = result.tables["temperatures"].iloc[0]
    assert (row.method, row.status) == ("pressure", status)
    assert np.isnan([row.temperature_k, row.temperature_err_k]).all()


def test_a_faster_decay_at_low_heights_leaves_only_the_pressure_method(days, make_period):
    def with_chemistry(day):
        extra_m2_s = 1.2 * np.exp((84 - day.echoes.height_km) / 5)
        return replace(day, echoes=day.echoes.assign(diffusion_m2_s=day.echoes.diffusion_m2_s + extra_m2_s))

    result = temperatures.summarise(make_period([with_chemistry(day) for day in days[:4]], settings=GIVEN))
    assert result.tables["temperatures"].status.tolist() == ["ok", "curved"] * 4
    assert any("not straight" in getattr(item, "text", "") for item in temperatures.draw(result))


def test_each_product_draws(year):
    panels = [item for name in SOURCES for item in PRODUCTS[name].draw(year.results[name])]
    assert len({panel.name for panel in panels}) == len(panels) == 15
    assert all(isinstance(panel, Panel) and png(panel.content, 20) for panel in panels[2::4])


def test_many_years_are_kept_as_months_and_phases_are_averaged_on_the_circle(make_day, make_period):
    def rows_of(year):
        dates = pd.date_range(f"{year.name}-01-01", periods=30).astype(str)
        rows = {"date": dates, "phase_h": [0.5, 11.5] * 15, "amplitude_m_s": 9.0, "amplitude_err_m_s": 1.0}
        keys = {"height_km": 90.0, "component": "zonal", "period_h": 12, "status": "ok"}
        return tides.rows_to_draw(pd.DataFrame(rows | keys))

    period = make_period([make_day(on=date(year, 1, 1)) for year in (2020, 2022)], "all")
    rows, step = fields.by_day_or_month(period, rows_of, ["height_km", "component", "period_h"])
    assert (step, rows.time.dt.strftime("%Y-%m").tolist()) == (fields.MONTHS, ["2020-01", "2022-01"])
    assert np.arctan2(rows.sine, rows.cosine).abs().max() < 0.02


@pytest.mark.parametrize(
    "odd",
    [
        {"zenith_deg": 0.0},
        {"zenith_deg": 40.0, "azimuth_deg": 10.0},
        {"height_km": 90.0, "range_km": 0.0},
        {"height_km": 98.0},
        {"wind_m_s": 0.0, "diffusion_m2_s": 5.0},
        {"wind_m_s": np.inf, "diffusion_m2_s": 0.0},
        {"time": pd.Timestamp("2023-12-20", tz="UTC")},
    ],
)
def test_odd_echoes_raise_nothing_and_give_no_valid_row_without_a_value(days, make_period, odd):
    period = make_period([replace(day, echoes=day.echoes[::2].assign(**odd)) for day in days[:2]])
    for name, column in zip(SOURCES, ("zonal_m_s", "phase_h", "temperature_k", "uw_m2_s2"), strict=True):
        period.results[name] = PRODUCTS[name].summarise(period)
        rows = table(period, name)
        assert bool(period.results[name].lacks) != (rows.status == "ok").any()
        assert (np.isfinite(rows[column].astype(float)) == (rows.status == "ok")).all()


def test_the_closing_lines_give_the_mean_wind_and_temperature(year):
    [wind], [temperature] = (year.results[name].lines for name in ("winds", "temperatures"))
    found = re.search(r"hours at (?:87|90|93) km, with a mean of (\d+) m/s eastward", wind)
    assert int(found[1]) == pytest.approx(AIR.zonal_m_s, abs=5)
    found = re.search(r"(\d+) K by the pressure method", temperature)
    assert int(found[1]) == pytest.approx(AIR.mean_temperature_k, abs=4)


def test_the_mean_temperature_of_many_years_weights_each_day_alike(days, make_period):
    def later_and_warmer(day):
        echoes = day.echoes.assign(
            time=day.echoes.time + pd.Timedelta(days=731), diffusion_m2_s=1.5 * day.echoes.diffusion_m2_s
        )
        return replace(day, date=day.date.replace(year=2025), echoes=echoes)

    period = make_period([*days[:3], later_and_warmer(days[0])], "all", settings=GIVEN)
    rows = pd.concat(temperatures.summarise(year).tables["temperatures"] for year in period.years)
    daily_k = rows.query("method == 'pressure'").temperature_k
    assert daily_k.count() == 4
    assert f"{daily_k.mean():.0f} K by the pressure method" in temperatures.summarise(period).lines[0]
