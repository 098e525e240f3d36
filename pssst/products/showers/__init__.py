"""The listed showers: their members' speeds and radiants, and their activity above the background."""

from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result
from pssst.products.common.showers.settings import SummarySettings
from pssst.products.common.showers.tables import (
    SHOWER_ACTIVITY,
)
from pssst.products.showers.counts import count_showers, notable
from pssst.products.showers.figures import draw
from pssst.products.showers.members import (
    METEOR_COLUMNS,
    tally_day,
)
from pssst.products.showers.tables import SHOWER_HEIGHTS, SHOWERS, shower_height_table, shower_table
from pssst.report.items import number


def summarise(period: Period) -> Result:
    tally = period.with_samples.tally(tally_day, echoes=(), meteors=METEOR_COLUMNS)
    counted, activity = count_showers(period)
    table = shower_table(tally, period.showers, counted)
    members = int(table["meteors"].sum())
    return Result(
        {"showers": table, "shower_heights": shower_height_table(tally), "shower_activity": activity},
        (tally, notable(table, period.section(SummarySettings).shower_figures)),
        numbers={"in showers": number(members)} if members else {},
        lacks="" if members else "No meteor has an orbit that belongs to a listed shower.",
    )


PRODUCT = Product(
    name="showers",
    title="Members of listed showers",
    order=40,
    summarise=summarise,
    draw=draw,
    tables={"showers": SHOWERS, "shower_heights": SHOWER_HEIGHTS, "shower_activity": SHOWER_ACTIVITY},
    needs=("found_showers",),
    settings={"summary": SummarySettings},
)
