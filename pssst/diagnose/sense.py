"""The phase sense: a meteoroid approaches before t0, so its phase must increase."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pssst.diagnose.finding import FINE, UNKNOWN, WRONG, Finding
from pssst.model.records import EchoBatch
from pssst.model.settings import PssstSettings
from pssst.model.wording import counted, some
from pssst.speed.sliding import prepare
from pssst.speed.status import Status

TOPIC = "Phase sense"
MIN_VOTES = 4
MAJORITY = 3
"""The winning sense needs this many times the other's votes."""


class Votes(NamedTuple):
    """Echoes that clearly have the right sense, and those that clearly have the other."""

    right: int
    flipped: int

    @property
    def is_right(self) -> bool:
        return self.right >= max(MIN_VOTES, MAJORITY * self.flipped)

    @property
    def is_flipped(self) -> bool:
        return self.flipped >= max(MIN_VOTES, MAJORITY * self.right)


def count_votes(batch: EchoBatch, settings: PssstSettings) -> Votes:
    """Each sense is put to the same test, so that noise favours neither."""
    right, flipped = (
        int(np.sum(prepare(each, settings).signals.status == Status.CONJUGATED))
        for each in (replace(batch, iq=batch.iq.conj()), batch)
    )
    return Votes(right, flipped)


def pooled(votes: dict[str, Votes]) -> Votes:
    """All stations' votes together."""
    return Votes(sum(each.right for each in votes.values()), sum(each.flipped for each in votes.values()))


def flipped_stations(votes: dict[str, Votes]) -> list[str]:
    """A station with few echoes of its own goes with the rest."""
    everywhere = pooled(votes).is_flipped
    return [name for name, own in votes.items() if own.is_flipped or (everywhere and not own.is_right)]


def sense_finding(votes: dict[str, Votes], remedy: str, paste: tuple[str, ...] = ()) -> Finding:
    """The verdict on the stations' votes; `remedy` says how to flip them all."""
    total, flipped = pooled(votes), flipped_stations(votes)
    clear = counted(sum(total), "clear echo", "clear echoes")
    if flipped and (right := [name for name, own in votes.items() if own.is_right]):
        return Finding(
            TOPIC,
            WRONG,
            f"It is flipped at {some(flipped, 6)}, but right at {some(right, 6)}. `conjugate` holds for all "
            "stations, so I and Q must be exchanged in the files of one group.",
        )
    if flipped:
        text = f"It is flipped: phase grows with range in {total.flipped:,} of {clear}. {remedy}"
        return Finding(TOPIC, WRONG, text, paste)
    text = f"Phase falls with range, as it should, in {total.right:,} of {clear}."
    if total.is_right:
        return Finding(TOPIC, FINE, text)
    text = text if sum(total) else "No echo shows it clearly."
    return Finding(TOPIC, UNKNOWN, f"{text} The check needs {MIN_VOTES} that agree, and few that do not.")
