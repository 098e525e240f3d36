"""Diagnostic plots of stored echoes, for `pssst show` and the report."""

import re
from datetime import date, timedelta

import pandas as pd
from matplotlib.figure import Figure

from pssst.model.checked import check
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.schema import OK, PASS
from pssst.products.catalogue import AllSettings as Settings
from pssst.report.diagnostic import diagnostic_figure
from pssst.steps.speeds import summed_batch
from pssst.stores.echo_store import read_index, read_records
from pssst.stores.output import ECHOES, STORE, Output
from pssst.stores.tables import read_provenance, read_table

_ECHO_ID = re.compile(r"(?P<year>\d{4})-\d{3}-.+-(?P<day>\d{3})\d{6,}")


def stored_figure(output: Output, echo_id: str, sweep: bool = False) -> Figure:
    """The plot of one echo, with the radar and the settings that made its row."""
    if not output.days.is_dir():
        raise InputError(f"{output.root}: holds no results; give the folder that was `pssst run`'s --out")
    if not (match := _ECHO_ID.fullmatch(echo_id)) or match["year"] == "0000":
        raise InputError(f"{echo_id}: is no echo id; they look like 2018-140-main-225000012")
    day = date(int(match["year"]), 1, 1) + timedelta(int(match["day"]) - 1)
    if not output.day(day).is_dir():
        raise InputError(f"{output.root}: has no echo {echo_id}, nor its day, {day}")
    echoes = read_table(output.day(day) / ECHOES)
    row = echoes[echoes["echo_id"] == echo_id]
    if row.empty:
        raise InputError(f"{output.day(day) / ECHOES}: has no echo {echo_id}")
    if row["record"].isna().all():
        raise InputError(f"{echo_id}: came from a position file, which holds no samples to plot")
    return _figures(output, day, [row], sweep)[0]


def example_figures(output: Output, day: date) -> list[tuple[str, Figure]]:
    """A strong echo, an ordinary one and one without a speed, as far as the day has them."""
    echoes = read_table(output.day(day) / ECHOES)
    passed = echoes[(echoes["verdict"] == PASS) & echoes["record"].notna()].sort_values(
        "snr_db", kind="stable"
    )
    solved = passed[(passed["fit_status"] == OK) & (passed["pssst_status"] == OK)]
    picks = {}
    for caption, rows, rank in (
        ("A strong echo", solved, 0.95),
        ("An ordinary echo", solved[:-1], 0.5),
        ("An echo on which a method failed", passed.drop(solved.index), 0.5),
    ):
        if len(rows):
            picks[caption] = rows.iloc[[int(rank * len(rows))]]
    if not picks or not (output.day(day) / STORE).exists():
        return []
    return list(zip(picks, _figures(output, day, list(picks.values())), strict=True))


def _figures(output: Output, day: date, rows: list[pd.DataFrame], sweep: bool = False) -> list[Figure]:
    store, table = output.day(day) / STORE, output.day(day) / ECHOES
    provenance = read_provenance(table)
    settings = check(Settings, provenance["settings"], str(table))
    index, recorded = read_index(store)
    figures = []
    for row in rows:
        echo = row.iloc[0]
        entry = index.loc[[echo["record"]]].assign(station=echo["station"])
        radar = recorded[entry["radar"].item()]
        if provenance["radar_file"]:
            radar = radar.calibrated_by(Radar.model_validate(provenance["radar"]))
        batch = summed_batch(read_records(store, entry), row.reset_index(drop=True), radar, settings)
        title = f"{echo['echo_id']}, {echo['time']:%Y-%m-%d %H:%M:%S} UTC, {echo['verdict']}"
        figures.append(diagnostic_figure(batch, 0, settings, title=title, sweep=sweep))
    return figures
