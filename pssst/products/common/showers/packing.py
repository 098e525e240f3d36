"""Converts finds to and from a tally, the form in which a task's result is cached."""

from collections.abc import Sequence
from dataclasses import astuple, fields

import pandas as pd

from pssst.model.arrays import Floats
from pssst.products.common.tally import Tally
from pssst.showers.finds import Find, Track

_SCALARS = [field.name for field in fields(Find) if field.type in (str, float)]
_TRACK = [field.name for field in fields(Track)]


def pack_finds(finds: Sequence[Find], **arrays: Floats) -> Tally:
    scalars = [(*astuple(find.track), *(getattr(find, name) for name in _SCALARS)) for find in finds]
    rows = {"finds": pd.DataFrame(scalars, columns=_TRACK + _SCALARS)}
    for part in ("counts", "amplitudes") if finds else ():
        rows[part] = pd.concat(
            [getattr(find, part).assign(find=k) for k, find in enumerate(finds)], ignore_index=True
        )
    return Tally(arrays, rows=rows)


def unpack_finds(tally: Tally) -> list[Find]:
    def part(name: str, index: int) -> pd.DataFrame:
        return tally.rows[name][tally.rows[name]["find"] == index].drop(columns="find")

    return [
        Find(
            track=Track(*(row[name] for name in _TRACK)),
            counts=part("counts", index),
            amplitudes=part("amplitudes", index),
            **{name: row[name] for name in _SCALARS},
        )
        for index, row in enumerate(tally.rows["finds"].to_dict("records"))
    ]
