"""`atmosphere.nc`: a year's winds, tides, temperatures and momentum flux, following the CF conventions."""

import io
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pssst.atmosphere import status
from pssst.atmosphere.flux import MOMENTS
from pssst.atmosphere.reference import HEIGHT_KM, MODEL_NAME
from pssst.atmosphere.tides import PERIODS_H
from pssst.model.schema import OK
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result
from pssst.products.common.trails import MAX_HEIGHT_KM, MIN_HEIGHT_KM
from pssst.products.momentum_flux import MEANINGS
from pssst.products.winds import TOWARDS, WindSettings

FILE = "atmosphere.nc"
SOURCES = ("winds", "tides", "temperatures", "momentum_flux")
STATUSES = (
    OK,
    "no_data",
    status.TOO_FEW_ECHOES,
    status.TOO_FEW_DAYS,
    status.GAPS,
    status.POOR_GEOMETRY,
    status.UNCERTAIN,
    status.CURVED,
    status.IMPLAUSIBLE,
)
"""A status is stored as its place here. Users' programs rely on the order, so add new ones at the end."""
_SPEED = "m s-1"
Variable = tuple[tuple[str, ...], np.ndarray, dict[str, Any]]
Variables = Iterator[tuple[str, Variable]]


class Grid(NamedTuple):
    """A table whose rows are placed on some of the file's dimensions."""

    rows: pd.DataFrame
    places: Mapping[str, np.ndarray]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, rows: pd.DataFrame, axes: Mapping[str, pd.Index], **values: Any) -> "Grid":
        places = {name: axes[name].get_indexer(pd.Index(each)) for name, each in values.items()}
        inside = np.all([place >= 0 for place in places.values()], axis=0)
        shape = tuple(len(axes[name]) for name in places)
        return cls(rows[inside], {name: place[inside] for name, place in places.items()}, shape)

    def variable(self, values: Any, empty: np.generic, attributes: dict[str, Any]) -> Variable:
        array = np.full(self.shape, empty)
        array[tuple(self.places.values())] = values
        return tuple(self.places), array, attributes

    def measured(
        self, name: str, column: str, units: str, meaning: str, flag: str = "", cf: str = ""
    ) -> Variables:
        """A column, and its error if the table has one. `cf` is its standard name."""
        error = re.sub(r"_(m2_s2|m_s|km|k|h)$|$", r"_err\g<0>", column, count=1)
        related = [f"{name}_error"] * (error in self.rows) + [flag] * bool(flag)
        attributes = {
            "long_name": meaning,
            "units": units,
            "standard_name": cf,
            "ancillary_variables": " ".join(related),
        }
        yield name, self._numbers(column, attributes)
        if error in self.rows:
            attributes = {"long_name": f"error of the {meaning}, one sigma", "units": units}
            yield (
                f"{name}_error",
                self._numbers(error, attributes | {"standard_name": cf and f"{cf} standard_error"}),
            )

    def _numbers(self, column: str, attributes: dict[str, str]) -> Variable:
        given = {key: value for key, value in attributes.items() if value}
        return self.variable(self.rows[column].to_numpy(float), np.float32("nan"), given)

    def quality(self, name: str) -> Variables:
        """The status, and the number of echoes."""
        subject = name.replace("_", " ")
        flags = {"flag_values": np.arange(len(STATUSES), dtype=np.int8), "flag_meanings": " ".join(STATUSES)}
        flags |= {"standard_name": "status_flag", "long_name": f"status of the {subject}"}
        codes = pd.Index(STATUSES).get_indexer(self.rows["status"])
        yield f"{name}_status", self.variable(codes, np.int8(STATUSES.index("no_data")), flags)
        counted = {"long_name": f"number of echoes for the {subject}", "units": "1"}
        yield f"{name}_echoes", self.variable(self.rows["echoes"], np.int32(0), counted)


def _winds(table: pd.DataFrame, axes: Mapping[str, pd.Index]) -> Variables:
    # A stored day may hold a few echoes of its neighbour's hour. The row with more echoes is placed last.
    table = table.sort_values("echoes", kind="stable")
    grid = Grid.of(table, axes, time=table["time"].dt.tz_localize(None), altitude=table["height_km"])
    for component, towards in TOWARDS.items():
        name = f"{towards}_wind"
        yield from grid.measured(
            name, f"{component}_m_s", _SPEED, f"hourly {towards} wind", "wind_status", name
        )
    yield from grid.quality("wind")


def _tides(table: pd.DataFrame, axes: Mapping[str, pd.Index]) -> Variables:
    for component, towards in TOWARDS.items():
        rows = table[table["component"] == component]
        places = {"date": pd.to_datetime(rows["date"]), "altitude": rows["height_km"]}
        grid, means = Grid.of(rows, axes, period=rows["period_h"], **places), Grid.of(rows, axes, **places)
        name, flag = f"{towards}_tide", "tide_status"
        yield from grid.measured(
            f"{name}_amplitude", "amplitude_m_s", _SPEED, f"amplitude of the {towards} tide", flag
        )
        meaning = f"local mean solar hour of the first maximum of the {towards} tide"
        yield from grid.measured(f"{name}_phase", "phase_h", "h", meaning, flag)
        meaning = f"mean {towards} wind in the window of the tides"
        yield from means.measured(
            f"mean_{towards}_wind", "mean_m_s", _SPEED, meaning, flag, f"{towards}_wind"
        )
    yield from means.quality("tide")


def _temperatures(table: pd.DataFrame, axes: Mapping[str, pd.Index]) -> Variables:
    grids = {}
    for method in ("pressure", "gradient"):
        rows, name = table[table["method"] == method], f"temperature_by_{method}"
        grid = grids[method] = Grid.of(rows, axes, date=pd.to_datetime(rows["date"]))
        meaning = f"temperature at 90 km by the {method} method"
        yield from grid.measured(
            f"air_{name}", "temperature_k", "K", meaning, f"{name}_status", "air_temperature"
        )
        yield from grid.quality(name)
    grid, meaning = grids["pressure"], f"temperature at 90 km in {MODEL_NAME}"
    yield from grid.measured(
        "air_temperature_of_model", "model_temperature_k", "K", meaning, cf="air_temperature"
    )
    yield from grid.measured(
        "assumed_pressure", "pressure_pa", "Pa", "assumed pressure at 90 km", cf="air_pressure"
    )
    meaning = "assumed rise of the temperature with height at 90 km"
    yield from grids["gradient"].measured("assumed_gradient", "gradient_k_km", "K km-1", meaning)
    yield from grid.measured("layer_peak", "layer_peak_km", "km", "height of the peak of the meteor layer")
    yield from grid.measured("layer_width", "layer_width_km", "km", "standard deviation of the meteor layer")


def _flux(table: pd.DataFrame, axes: Mapping[str, pd.Index]) -> Variables:
    grid = Grid.of(
        table, axes, month=pd.to_datetime(table["month"]), altitude=table["height_km"].astype(float)
    )
    for name in MOMENTS:
        yield from grid.measured(name, f"{name}_m2_s2", "m2 s-2", MEANINGS[name], "flux_status")
    yield from grid.quality("flux")


def _axes(period: Period, layer_km: float) -> tuple[dict[str, pd.Index], dict[str, Variable]]:
    """The labels by which rows are placed, and the file's coordinates with their bounds."""
    first, last = (pd.Timestamp(period.days[at].date) for at in (0, -1))
    end, hour = last + pd.Timedelta(days=1), pd.Timedelta(hours=1)
    steps = {
        "time": ("hour", pd.date_range(first, end, freq="h")),
        "date": ("UTC day", pd.date_range(first, end)),
        "month": ("month", pd.date_range(first.replace(day=1), last + pd.offsets.MonthBegin(), freq="MS")),
    }
    axes: dict[str, pd.Index] = {}
    coordinates: dict[str, Variable] = {}

    def add(
        name: str, labels: Any, values: np.ndarray, edges: np.ndarray, attributes: dict[str, str]
    ) -> None:
        axes[name] = pd.Index(labels)
        coordinates[name] = (name,), values, attributes | {"bounds": f"{name}_bounds"}
        coordinates[f"{name}_bounds"] = (name, "bounds"), np.column_stack([edges[:-1], edges[1:]]), {}

    for name, (step, starts) in steps.items():
        hours = ((starts - pd.Timestamp(0)) / hour).to_numpy(float)
        attributes = {"standard_name": "time", "long_name": f"start of the {step}", "axis": "T"}
        attributes |= {"units": "hours since 1970-01-01 00:00:00", "calendar": "standard"}
        add(name, starts[:-1], hours[:-1], hours, attributes)
    layers = np.arange(np.floor(MIN_HEIGHT_KM / layer_km + 0.5), np.floor(MAX_HEIGHT_KM / layer_km + 0.5) + 2)
    centres_km = (layers[:-1] * layer_km).round(3)
    add(
        "altitude",
        centres_km,
        centres_km,
        (layers - 0.5) * layer_km,
        _height("centre of the layer") | {"axis": "Z"},
    )
    axes["period"] = pd.Index(np.sort(PERIODS_H))
    coordinates["period"] = (
        ("period",),
        np.sort(PERIODS_H).astype(np.int32),
        {"long_name": "period of the tide", "units": "h"},
    )
    return axes, coordinates


def _height(meaning: str) -> dict[str, str]:
    return {"standard_name": "altitude", "long_name": meaning, "units": "km", "positive": "up"}


def _site(period: Period) -> Variables:
    for name, value, units in (
        ("latitude", period.radar.latitude_deg, "degrees_north"),
        ("longitude", period.radar.longitude_deg, "degrees_east"),
    ):
        yield (
            name,
            (
                (),
                np.array(value),
                {"standard_name": name, "long_name": f"{name} of the radar", "units": units},
            ),
        )


def _attributes(period: Period) -> dict[str, Any]:
    """The time of writing is left out, so that the same results give the same file."""
    radar, version = period.radar, period.provenance["pssst_version"]
    return {
        "Conventions": "CF-1.8",
        "title": f"The atmosphere over the meteor radar {radar.name} in {period.name}",
        "source": f"specular meteor radar, analysed by pssst {version}",
        "history": f"Written by pssst {version}.",
        "comment": f"Temperatures are at {HEIGHT_KM:g} km. A value is given only where its status is ok.",
        "site": radar.name,
        "site_altitude_m": radar.altitude_m,
        "radar_frequency_hz": radar.frequency_hz,
        "pssst_version": version,
        "format_version": np.int32(period.provenance["format_version"]),
        **{name: json.dumps(period.provenance[name], default=str) for name in ("settings", "radar")},
    }


def _file_bytes(
    variables: dict[str, Variable], coordinates: dict[str, Variable], attributes: dict[str, Any]
) -> bytes:
    """Made in memory, because HDF5 locks its files, which some cluster file systems refuse."""
    import h5netcdf  # xarray would write the same file, but takes a second to start

    content, everything = io.BytesIO(), coordinates | variables
    with h5netcdf.File(content, "w") as file:
        file.attrs.update(attributes)
        file.dimensions = {
            name: size
            for names, array, _ in everything.values()
            for name, size in zip(names, array.shape, strict=True)
        }
        for name, (dimensions, array, described) in everything.items():
            options: dict[str, Any] = {}
            if name in variables:
                described = described | {"coordinates": "latitude longitude"}
                options |= {"compression": "gzip", "compression_opts": 1} if array.ndim > 1 else {}
                options |= {"fillvalue": np.float32("nan")} if array.dtype.kind == "f" else {}
            file.create_variable(name, dimensions, data=array, **options).attrs.update(described)
    return content.getvalue()


def summarise(period: Period) -> Result:
    if not period.is_all:
        axes, coordinates = _axes(period, period.section(WindSettings).layer_km)
        variables: dict[str, Variable] = {}
        for name, convert in zip(SOURCES, (_winds, _tides, _temperatures, _flux), strict=True):
            variables.update(convert(period.results[name].tables[name], axes))
        content = _file_bytes(variables, coordinates | dict(_site(period)), _attributes(period))
        (period.folder / FILE).write_bytes(content)
    return Result()


PRODUCT = Product(
    name="netcdf",
    title="NetCDF",
    order=24,
    summarise=summarise,
    draw=lambda result: (),
    yearly_files={FILE: "winds, tides, temperatures and momentum flux, as CF NetCDF"},
    needs=SOURCES,
)
