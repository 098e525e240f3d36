"""Each station's health, day by day, with a plain warning for each fault."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from pssst.model.days import Day
from pssst.model.radar import Radar
from pssst.model.wording import counted
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.tally import Tally
from pssst.products.health.history import COLUMNS, REACH_DAYS, health_table, short_list
from pssst.products.health.vitals import ECHO_COLUMNS, Vitals, day_vitals
from pssst.report.items import Item, Listing, Paragraph, number
from pssst.report.layout import ALL

_SHOWN = {
    "Hours": ("hours", ".3g"),
    "Echoes per hour": ("passed_per_hour", ",.0f"),
    "Noise, du": ("noise_du", ",.0f"),
    "Rejected": ("rejected_share", ".0%"),
    "Paired": ("paired_share", ".0%"),
    "Clock offset, s": ("clock_offset_s", "+.2f"),
    "Phase misfit, °": ("phase_misfit_deg", ".1f"),
}


def tally_day(day: Day, radar: Radar) -> Tally:
    rows = [
        {name: np.array(value, float) if isinstance(value, list | tuple) else value for name, value in items}
        for items in (vars(vitals).items() for vitals in day_vitals(day, radar))
    ]
    return Tally(rows={"vitals": pd.DataFrame(rows)})


def summarise(period: Period) -> Result:
    work: dict[str, Any] = {"echoes": ECHO_COLUMNS, "meteors": ()}
    tallies = [period.tally(tally_day, period.radar, **work)]
    if not period.is_all:
        year, reach = int(period.name), timedelta(REACH_DAYS)
        first, last = date(year, 1, 1) - reach, date(year, 12, 31) + reach
        beside = [day for day in period.known_days if day.date.year != year and first <= day.date <= last]
        others = replace(period, name=ALL, known_days=beside)
        tallies += [tally for _, tally in others.each_day(tally_day, period.radar, **work)]
    vitals = [Vitals(**row) for tally in tallies for row in tally.rows["vitals"].to_dict("records")]
    table = health_table(sorted(vitals, key=lambda each: each.date))
    if not period.is_all:
        table = table[table["date"].str.startswith(period.name)].reset_index(drop=True)
    return Result({"health": table}, warnings=short_list(table))


def draw(result: Result) -> Iterator[Item]:
    table = result.tables["health"]
    warned = table.loc[table["warning"] != "", "date"].nunique()
    days = counted(table["date"].nunique(), "day")
    found = f"There are warnings for {warned:,} of {days}." if warned else f"No fault was found in {days}."
    yield Paragraph(f"{found} The table gives each station's median day, and health.csv gives every day.")
    shown = {label: form for label, form in _SHOWN.items() if table[form[0]].notna().any()}
    rows = [
        [
            str(station),
            *(number(own[name].dropna().astype(float).median(), form) for name, form in shown.values()),
            number((own["warning"] != "").sum()),
        ]
        for station, own in table.groupby("station", sort=False)
    ]
    yield Listing(["Station", *shown, "Days with a warning"], rows)


PRODUCT = Product(
    name="health",
    title="Health",
    order=90,
    summarise=summarise,
    draw=draw,
    tables={"health": Table("each station's hours, noise, rate, clock and warnings by day", COLUMNS)},
    reach_days=lambda settings: REACH_DAYS,
)
