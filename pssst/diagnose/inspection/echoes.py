"""`pssst inspect` on a bundle or a text echo. These are tried if no reader of raw files knows the file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pssst.archive.listing import Listing, nothing_found
from pssst.diagnose.inspection import text
from pssst.diagnose.inspection.sample import MAX_ECHOES
from pssst.diagnose.sense import count_votes, sense_finding
from pssst.formats import count_echoes, read_bundle
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import EchoBatch
from pssst.model.settings import Settings
from pssst.model.wording import counted
from pssst.speed.signal_check import check_signals

BUNDLE_SUFFIXES = (".npz", ".npy")
TEXT_SUFFIXES = (".txt", ".csv", ".tsv")


def _first_echoes(path: Path, described: Radar | None, listing: Listing) -> EchoBatch:
    """A file that does not even look like echoes gets the message that a run would give."""
    if path.is_dir() or listing.unreadable:
        bundles = any(stray.suffix.lower() in BUNDLE_SUFFIXES for stray in listing.strays)
        hint = " Inspect bundles of echoes one at a time." * bundles
        raise InputError(nothing_found(path, described, listing) + hint)
    frequency_hz, prf_hz = (described.frequency_hz, described.rate_hz) if described else (None, None)
    try:
        batch = next(read_bundle(path, frequency_hz=frequency_hz, prf_hz=prf_hz, batch=MAX_ECHOES), None)
    except InputError as error:
        if "; pass --" in str(error):
            raise InputError(f"{error} to `pssst speed`, or state them in the file") from None
        if path.suffix.lower() in BUNDLE_SUFFIXES + TEXT_SUFFIXES:
            raise
        raise InputError(nothing_found(path, described, listing)) from None
    if batch is None:
        raise InputError(f"{path}: holds no echoes")
    return batch


def echo_file_lines(
    path: Path, described: Radar | None, settings: Settings, listing: Listing
) -> Iterator[str]:
    """What the file holds, and whether its phase sense is right."""
    batch = _first_echoes(path, described, listing)
    echoes, snr = count_echoes(path), check_signals(batch, settings.pssst.signal_ratio).snr
    yield str(path)
    yield from text.entry("Format", "single echoes, for `pssst speed`")
    yield from text.entry("Holds", f"{counted(echoes, 'echo', 'echoes')} of {batch.iq.shape[1]:,} pulses")
    yield from text.entry("Radar", f"{batch.frequency_hz / 1e6:g} MHz, {batch.prf_hz:g} pulses per second")
    yield from ("", f"A sample of {counted(len(batch.iq), 'echo', 'echoes')}")
    if np.isfinite(batch.range_km).any():
        yield from text.entry(
            "Range", f"{np.nanmin(batch.range_km):.0f} to {np.nanmax(batch.range_km):.0f} km"
        )
    seen = snr[np.isfinite(snr)]
    strength = f", with a median SNR of {10 * np.log10(np.median(seen)):.0f} dB" if len(seen) else ""
    yield from text.entry("Signal", f"in {len(seen):,}{strength}")
    yield from ("", "Checks")
    votes = {path.name: count_votes(batch, settings.pssst)}
    yield from text.finding_lines(sense_finding(votes, "Give `pssst speed` the option --conjugate."))
