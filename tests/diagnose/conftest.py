from datetime import UTC, datetime
from functools import cache

import numpy as np
import pandas as pd
import pytest

from pssst.model.schema import ECHO_COLUMNS, conform
from pssst.simulate.radars import demo_radar
from pssst.simulate.scene import draw_scene
from pssst.simulate.truth import truth_tables

START = datetime(2023, 8, 13, 5, tzinfo=UTC)


@pytest.fixture(scope="session")
def radar():
    return demo_radar(stations=4)


@pytest.fixture(scope="session")
def true_echoes(radar):
    """A healthy day's echo table, made from the simulator's geometry alone."""

    @cache
    def table(seed=0):
        meteors, echoes = truth_tables(draw_scene(radar, START, 600, 100, seed=seed))
        echoes = echoes[echoes["specular"]].reset_index(drop=True)
        at_main, rng = echoes["station"] == "main", np.random.default_rng(seed)
        range_km = echoes["range_km"] + rng.normal(0, 0.3, len(echoes))
        measured = echoes.assign(
            peak_time=echoes["time"] + pd.Timedelta(30, "ms"),
            range_km=range_km,
            gate_range_km=range_km,
            zenith_deg=echoes["zenith_deg"].where(at_main),
            azimuth_deg=echoes["azimuth_deg"].where(at_main),
            height_km=echoes["meteor"].map(meteors["height_km"]).where(at_main),
            phase_misfit_deg=np.where(at_main, 1.0, np.nan),
            direction_status=np.where(at_main, "ok", "no_array"),
            verdict="PASS",
            fit_status="ok",
            pssst_status="ok",
            record=echoes.index,
        )
        return conform(measured, ECHO_COLUMNS)

    return lambda seed=0: table(seed).copy()
