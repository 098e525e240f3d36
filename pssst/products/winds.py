"""Zonal and meridional wind by hour and height, from the radial drift of the trails."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.columns import equal, floats
from pssst.model.constants import EARTH_RADIUS_KM
from pssst.model.schema import OK
from pssst.model.settings import SummarySettings
from pssst.products.common.selection import is_set

COMPONENTS = ("zonal", "meridional")
LOWEST_KM, HIGHEST_KM = 70, 120
OUTLIER_SIGMAS = 3.5
SIGMAS_PER_MEDIAN_DEVIATION = 1.4826
LEAST_SCATTER_M_S = 2.0
"""Waves and turbulence scatter real drifts by more, so that a closer agreement makes nothing an outlier."""
MOST_SCATTER_RATIO = 2.0
"""A cell's scatter is believed up to this many times the day's, or a few outliers would hide each other."""
MOST_DILUTION = 2.0
"""A wind is refused where, in some direction, its error exceeds this many times the scatter of one echo."""
ROBUST_ROUNDS = 20
HOURS_FOR_DAILY_MEAN = 20
"""Enough of a day for the tides nearly to cancel."""


class Drifts(NamedTuple):
    """Radial winds, and the cell of hour and height that each belongs to."""

    cell: Ints
    projection: Floats
    radial_m_s: Floats

    def sum(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self.cell, values.astype(float)), float)

    def normal_matrices(self, weights: Floats | Bools) -> Floats:
        products = [[self.sum(weights * a * b) for a in self.projection] for b in self.projection]
        return np.moveaxis(np.array(products), -1, 0)

    def inverse(self, weights: Floats | Bools) -> Floats:
        # The ridge only keeps a cell without geometry finite; such a cell is refused later.
        return np.linalg.inv(self.normal_matrices(weights) + 1e-9 * np.eye(2))

    def solve(self, weights: Floats | Bools) -> tuple[Floats, Floats]:
        """Weighted least squares in all cells: winds as [cell, component], and each echo's residual."""
        right = np.array([self.sum(weights * self.radial_m_s * a) for a in self.projection])
        wind = np.einsum("cij,jc->ci", self.inverse(weights), right)
        return wind, self.radial_m_s - (wind[self.cell].T * self.projection).sum(axis=0)


def horizontal_projection(range_km: Floats, zenith_deg: Floats, azimuth_deg: Floats) -> Floats:
    """The shares of an eastward and a northward wind that lie along the line of sight, at the trail."""
    zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg)
    # The trail's own vertical leans away from the radar's by the angle between them at the Earth's centre.
    lean = np.arctan2(range_km * np.sin(zenith), EARTH_RADIUS_KM + range_km * np.cos(zenith))
    return np.sin(zenith - lean) * np.array([np.sin(azimuth), np.cos(azimuth)])


def hourly_winds(main: pd.DataFrame, settings: SummarySettings) -> pd.DataFrame:
    """A row for each hour and layer in which the main station has usable echoes."""
    used = _usable(main, settings)
    range_km, zenith_deg, azimuth_deg, height_km, radial_m_s = (
        floats(main[column])[used]
        for column in ("range_km", "zenith_deg", "azimuth_deg", "height_km", "wind_m_s")
    )
    hours = main["time"].to_numpy("datetime64[ns]")[used].astype("datetime64[h]").astype(np.int64)
    layers = np.floor(height_km / settings.wind_layer_km + 0.5).astype(np.int64)
    _, first, cell = np.unique(hours * (layers.max(initial=0) + 1) + layers, True, True)
    drifts = Drifts(cell, horizontal_projection(range_km, zenith_deg, azimuth_deg), radial_m_s)
    kept = inliers(drifts, settings.wind_min_echoes)
    return pd.DataFrame(
        {
            "time": pd.to_datetime(hours[first], unit="h", utc=True).as_unit("s"),
            "hour": hours[first] % 24,
            "height_km": (layers[first] * settings.wind_layer_km).round(3),
            **_fit(drifts, kept, settings.wind_min_echoes),
        }
    )


def _usable(main: pd.DataFrame, settings: SummarySettings) -> Bools:
    height_km = floats(main["height_km"])
    used = (height_km >= LOWEST_KM) & (height_km <= HIGHEST_KM)
    used &= floats(main["zenith_deg"]) <= settings.wind_max_zenith_deg
    for column in ("time", "range_km", "azimuth_deg", "wind_m_s"):
        used &= main[column].notna().to_numpy()
    for status in ("range_status", "direction_status"):
        used &= equal(main[status], OK) | ~is_set(main[status])
    return used


def inliers(drifts: Drifts, min_echoes: int) -> Bools:
    """The echoes near their cell's wind of least absolute deviations, which outliers hardly move."""
    weights = np.ones(len(drifts.cell))
    for _ in range(ROBUST_ROUNDS):
        deviation = np.abs(drifts.solve(weights)[1])
        weights = 1 / np.maximum(deviation, LEAST_SCATTER_M_S / 4)
    echoes = np.bincount(drifts.cell)
    # Such a fit passes through two echoes, so the median is taken of the others.
    middle = echoes.cumsum() - echoes + np.minimum(echoes // 2 + 1, echoes - 1)
    sigma = SIGMAS_PER_MEDIAN_DEVIATION * deviation[np.lexsort((deviation, drifts.cell))][middle]
    if (echoes >= min_echoes).any():
        sigma = np.minimum(sigma, MOST_SCATTER_RATIO * np.median(sigma[echoes >= min_echoes]))
    limit = np.maximum(sigma, LEAST_SCATTER_M_S) * OUTLIER_SIGMAS * _student_factor(echoes)
    return deviation <= limit[drifts.cell]


def _student_factor(echoes: Floats | Ints) -> Floats:
    """How much wider one sigma must be where the scatter comes from so few echoes."""
    return stdtrit(np.maximum(echoes - 2, 1), ndtr(1))


def _fit(drifts: Drifts, kept: Bools, min_echoes: int) -> dict[str, Floats | Ints]:
    wind, residual = drifts.solve(kept)
    echoes, inverse = drifts.sum(kept).astype(int), drifts.inverse(kept)
    scatter = np.sqrt(drifts.sum(kept * residual**2) / np.maximum(echoes - 2, 1))
    error = (scatter * _student_factor(echoes))[:, None] * np.sqrt(inverse.diagonal(axis1=1, axis2=2))
    diluted = np.linalg.eigvalsh(inverse)[:, -1] > MOST_DILUTION**2
    status = np.select([echoes < min_echoes, diluted], ["too_few_echoes", "poor_geometry"], OK)
    values: dict[str, Floats] = {}
    for index, component in enumerate(COMPONENTS):
        values |= {f"{component}_m_s": wind[:, index], f"{component}_err_m_s": error[:, index]}
    values["scatter_m_s"] = scatter
    return {
        **{name: np.where(status == OK, value.round(2), np.nan) for name, value in values.items()},
        "echoes": echoes,
        "outliers": drifts.sum(~kept).astype(int),
        "status": status,
    }


def sum_winds(hourly: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The sums that a tally keeps of hourly winds: by hour of the day, and by date."""
    solved = hourly[equal(hourly["status"], OK)]
    terms = {"hours": np.ones(len(solved), int)}
    for component in COMPONENTS:
        wind, error = floats(solved[f"{component}_m_s"]), floats(solved[f"{component}_err_m_s"])
        terms |= {component: wind, f"{component}_squared": wind**2, f"{component}_variance": error**2}
    sums = pd.DataFrame(terms, solved.index)
    dates = solved["time"].dt.floor("D").rename("date")
    return {
        "winds_by_hour": sums.groupby([solved["hour"], solved["height_km"]]).sum(),
        "winds_by_date": sums.groupby([dates, solved["height_km"]]).sum(),
    }


def composite_wind_table(sums: pd.DataFrame) -> pd.DataFrame:
    """The period's mean day; an error is the larger of what the hours' errors and their scatter give."""
    days = sums["hours"]
    table: dict[str, pd.Series] = {}
    for component in COMPONENTS:
        mean = sums[component] / days
        scatter = (sums[f"{component}_squared"] / days - mean**2) / (days - 1).clip(lower=1)
        variance = np.maximum(sums[f"{component}_variance"] / days**2, scatter)
        table |= {f"{component}_m_s": mean, f"{component}_err_m_s": np.sqrt(variance)}
    return pd.DataFrame({**table, "days": days}).round(2).reset_index()


def daily_wind_table(sums: pd.DataFrame) -> pd.DataFrame:
    """Each day's mean wind, in the layers that have one for nearly every hour."""
    sums = sums[sums["hours"] >= HOURS_FOR_DAILY_MEAN]
    table: dict[str, pd.Series] = {}
    for component in COMPONENTS:
        table[f"{component}_m_s"] = sums[component] / sums["hours"]
        table[f"{component}_err_m_s"] = np.sqrt(sums[f"{component}_variance"]) / sums["hours"]
    rows = pd.DataFrame({**table, "hours": sums["hours"]}).round(2).reset_index()
    return rows.assign(date=pd.to_datetime(rows["date"]).dt.strftime("%Y-%m-%d"))
