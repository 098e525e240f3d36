"""Ranges of days, as users write them."""

from datetime import date

from pssst.model.errors import InputError


def parse_days(text: str | None, option: str = "--days") -> tuple[date, date]:
    """`FROM..TO`, both included; either may be left out, and one date alone is that day."""
    first, dots, last = (part.strip() for part in (text or "..").partition(".."))
    try:
        start = date.fromisoformat(first) if first else date.min
        stop = date.fromisoformat(last) if last else date.max if dots else start
    except ValueError:
        raise InputError(f"{option} {text}: write it as YYYY-MM-DD..YYYY-MM-DD") from None
    if stop < start:
        raise InputError(f"{option} {text}: it ends before it starts")
    return start, stop
