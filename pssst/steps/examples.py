"""Stored echoes, for `pssst show`, the report and Python."""

import re
from datetime import date, timedelta
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from pssst.model.checked import check
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.schema import OK, PASS
from pssst.products.catalogue import AllSettings
from pssst.report.canvas import png
from pssst.steps.periods import drawing
from pssst.stores.days import read_day_table
from pssst.stores.digests import verify
from pssst.stores.echo_store import read_index, read_records
from pssst.stores.output import ECHOES, STORE, Output
from pssst.stores.state import read_state
from pssst.stores.tables import read_provenance

if TYPE_CHECKING:
    from pssst.steps.echo import Echo

_EXAMPLE_DOTS_PER_INCH = 120
_ECHO_ID = re.compile(r"(?P<year>[1-9]\d{3})-\d{3}-.+-(?P<day>\d{3})\d{6,}")


class StoredEchoes:
    """A finished day's echoes, with the radar and the settings that made their rows."""

    def __init__(self, output: Output, day: date) -> None:
        self._folder = output.day(day)
        self.state = read_state(self._folder)
        self.table = read_day_table(self._folder, self.state, ECHOES)

    @cached_property
    def _index(self) -> tuple[pd.DataFrame, list[Radar]]:
        verify(self._folder, self.state, [STORE])
        return read_index(self._folder / STORE)

    def echo(self, echo_id: str) -> "Echo":
        # Imported late: a site with position files alone needs no kernels.
        from pssst.steps.echo import from_record

        row = self.table[self.table["echo_id"] == echo_id].reset_index(drop=True)
        if row.empty:
            raise InputError(f"{self._folder / ECHOES}: has no echo {echo_id}")
        if row["record"].isna().all():
            raise InputError(f"{echo_id}: came from a position file, which holds no samples")
        provenance = read_provenance(self._folder / ECHOES)
        settings = check(AllSettings, provenance["settings"], str(self._folder / ECHOES))
        index, recorded = self._index
        entry = index.loc[[row["record"].item()]].assign(station=row["station"].item())
        radar = recorded[entry["radar"].item()]
        if provenance["radar_file"]:
            radar = radar.calibrated_by(Radar.model_validate(provenance["radar"]))
        [record] = read_records(self._folder / STORE, entry)
        return from_record(echo_id, record, row, radar, settings)


def day_of_echo(output: Output, echo_id: str) -> date:
    if not (match := _ECHO_ID.fullmatch(echo_id)) or match["year"] > "9000":
        raise InputError(f"{echo_id}: is not an echo id; they look like 2018-140-main-225000012")
    day = date(int(match["year"]), 1, 1) + timedelta(int(match["day"]) - 1)
    if not output.day(day).is_dir():
        raise InputError(f"{output.root}: has no echo {echo_id}, nor its day, {day}")
    return day


def echo_figure(echo: "Echo", sweep: bool = False) -> Figure:
    from pssst.report.diagnostic import diagnostic_figure

    title = echo.name
    if echo._source and "verdict" in (row := echo._source[1].iloc[0]):
        title += f", {row['time']:%Y-%m-%d %H:%M:%S} UTC, {row['verdict']}"
    return diagnostic_figure(echo._batch, 0, echo._settings, title=title, sweep=sweep)


def example_picture(echo: "Echo") -> bytes:
    with drawing:
        return png(echo_figure(echo), _EXAMPLE_DOTS_PER_INCH)


def example_echoes(output: Output, day: date) -> dict[str, "Echo"]:
    """A strong echo, an ordinary one and one without a speed, as far as the day has them."""
    stored = StoredEchoes(output, day)
    echoes = stored.table.sort_values("snr_db", kind="stable")
    passed = echoes[(echoes["verdict"] == PASS) & echoes["record"].notna()]
    solved = passed[(passed["fit_status"] == OK) & (passed["pssst_status"] == OK)]
    kinds = (
        ("A strong echo", solved, 0.95),
        ("An ordinary echo", solved[:-1], 0.5),
        ("An echo on which a method failed", passed.drop(solved.index), 0.5),
    )
    picks = {
        caption: rows["echo_id"].iloc[int(rank * len(rows))] for caption, rows, rank in kinds if len(rows)
    }
    return {caption: stored.echo(echo_id) for caption, echo_id in picks.items()}
