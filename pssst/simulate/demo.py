"""When the demo's days are."""

from datetime import UTC, datetime, timedelta

SHOWER_HOURS = (
    datetime(2023, 8, 13, 5, tzinfo=UTC),  # Perseids
    datetime(2023, 12, 14, 3, tzinfo=UTC),  # Geminids
    datetime(2024, 1, 4, 8, tzinfo=UTC),  # Quadrantids
    datetime(2024, 5, 6, 12, tzinfo=UTC),  # η Aquariids
)
"""Near each shower's peak, with its radiant about 40° high at CMOR."""
DAYS_PER_SHOWER = 10


def demo_starts(days: int) -> list[datetime]:
    """The four shower days, then the days after each in turn; a longer list begins with a shorter one."""
    starts = []
    for index in range(days):
        round_, shower = divmod(index, len(SHOWER_HOURS))
        years, later_days = divmod(round_, DAYS_PER_SHOWER)
        first = SHOWER_HOURS[shower]
        starts.append(first.replace(year=first.year + years) + timedelta(days=later_days))
    return starts
