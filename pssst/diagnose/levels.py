"""The receivers' noise, DC offsets, clipping and health."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pssst.diagnose.finding import FINE, WRONG, Finding
from pssst.echoes.detection import CLIPPED_SHARE, Detections
from pssst.model.arrays import Bools, Floats, Samples
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.wording import some

TOPIC = "Receivers"
LEVEL_PULSES = 256
MIN_SATURATED_SAMPLES = 20
"""This many samples with exactly the same extreme value show saturation."""
MIN_SATURATION_PER_NOISE = 8.0
CLIPPED_ECHOES_SHARE = 0.2
MAX_NOISE_SHARE = 0.25
"""The share of full scale at which noise leaves only 12 dB for an echo."""


class Levels(NamedTuple):
    """The levels of each receiver in one stretch of data."""

    noise_du: Floats
    """RMS of the complex noise."""
    dc_du: Floats
    """The size of the offset; NaN where the reader has removed it."""
    dead: Bools
    saturation_du: float = np.nan
    """A level below full scale at which the samples clip."""


def _noise_du(deviations: Floats) -> Floats:
    """The RMS from the median of Rayleigh amplitudes as [sample, receiver], which echoes hardly change."""
    return np.asarray(np.median(deviations, axis=0) / np.sqrt(np.log(2)))


def stream_levels(samples: Samples, found: Detections, radar: Radar) -> list[Levels]:
    """The levels of a block, from the far half of its gates; none if it is all zeros."""
    few = samples[:: len(samples) // LEVEL_PULSES + 1]
    few = few[few.any(axis=(1, 2, 3)), samples.shape[1] // 2 :].astype(float)
    if not few.size:
        return []
    dc = np.median(few, axis=(0, 1))
    noise_du = _noise_du(np.linalg.norm(few - dc, axis=3).reshape(-1, len(dc)))
    top = max(float(samples.max()), -float(samples.min()))
    is_saturated = (
        top - np.abs(dc).max() > MIN_SATURATION_PER_NOISE * max(noise_du.max(), 1)
        and top < CLIPPED_SHARE * (radar.full_scale_du or np.inf)
        and sum(np.count_nonzero(samples == limit) for limit in (top, -top)) >= MIN_SATURATED_SAMPLES
    )
    dead = np.array([receiver in found.dead_receivers for receiver in range(len(dc))])
    return [Levels(noise_du, np.linalg.norm(dc, axis=1), dead, top if is_saturated else np.nan)]


def event_levels(record: Record) -> Levels:
    """The levels in an event file, from the half of the pulses before its echo."""
    before = record.iq[:, : max(record.peak_pulse // 2, 1)]
    dead = np.count_nonzero(record.iq, axis=1) == 0
    return Levels(_noise_du(np.abs(before).T), np.full(len(before), np.nan), dead)


def receivers_finding(levels: dict[str, list[Levels]], records: Sequence[Record], radar: Radar) -> Finding:
    """The verdict on dead receivers and on clipping."""
    faults, paste = [], []
    for name, stretches in levels.items():
        share = np.mean([each.dead for each in stretches], axis=0)
        for part, dead in (("", share == 1), (" in part of the sample", (share > 0) & (share < 1))):
            if dead.any():
                numbers = some((np.flatnonzero(dead) + 1).tolist(), 8)
                faults.append(f"Dead at {name}{part}: receiver {numbers}. A run goes on with the rest.")
        if np.median([each.noise_du for each in stretches]) > MAX_NOISE_SHARE * (
            radar.full_scale_du or np.inf
        ):
            faults.append(f"Noise alone nears full scale at {name}. Check the gain, and the layout.")
    if limits_du := [
        each.saturation_du for stretches in levels.values() for each in stretches if each.saturation_du > 0
    ]:
        faults.append(
            f"Samples clip at {min(limits_du):g}, below the stated full scale, so clipped echoes would pass."
        )
        paste.append(f"full_scale_du: {min(limits_du):g}")
    clipped = sum(record.clipped_pulses > 0 for record in records)
    clipping = f"{clipped:,} of {len(records):,} detections reach full scale"
    if clipped > max(CLIPPED_ECHOES_SHARE * len(records), 5):
        faults.append(f"{clipping}, and would be rejected. Check full_scale_du and the receivers' gain.")
    if faults:
        return Finding(TOPIC, WRONG, " ".join(faults), tuple(paste))
    return Finding(TOPIC, FINE, f"None is dead{f', and {clipping}' if records else ''}.")
