"""What a check concludes."""

from typing import Literal, NamedTuple

State = Literal["fine", "wrong", "cannot tell"]
FINE: State = "fine"
WRONG: State = "wrong"
UNKNOWN: State = "cannot tell"
HEALTH = "Health"


class Finding(NamedTuple):
    """One check's verdict, its evidence in sentences, and any lines to paste into the radar file."""

    topic: str
    state: State
    text: str
    paste: tuple[str, ...] = ()
