"""SKiYMET event files (CEV): a few seconds of one gate, from every receiver."""

import re
from contextlib import suppress
from fractions import Fraction

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from pssst.formats.compression import read_start
from pssst.formats.layout import standardise
from pssst.formats.model import Candidate, RawFile, Reader, refuse_if_named, utc_day
from pssst.formats.skiymet import SAMPLE_TYPE, UNIX_SECONDS, Header, has_keys, radar_of
from pssst.model.arrays import Bools, Complexes, Samples
from pssst.model.constants import NS_PER_S
from pssst.model.records import Record
from pssst.model.text import parse_number

FORMAT = "cev"
MAX_PULSES = 100_000
MAX_BYTES = 16 << 20
MAX_RUN_PULSES = 2**32

_NAME = re.compile(r"ME\d{8}\.[0-9A-Z]{5}(\.gz)?", re.IGNORECASE)
_DATA, _CORRELATION, _RECEIVER = b"\nDATA\n", b"\nCORR12\n", b"****"
_CORRELATION_BYTES = 4012
_WIND_FIELD = 5
_SMOOTHING_S = 0.025
_ECHO_OVER_NOISE = 2
"""The smoothed power of an echo exceeds that of the noise by this factor."""


def identify(file: Candidate) -> RawFile | None:
    text, marker, _ = file.head.replace(b"\r", b"").partition(_DATA)
    if not (marker and has_keys(text, "BASETIME", "START.POS")):
        refuse_if_named(file, _NAME, "a SKiYMET event file")
        return None
    content = read_start(file.path, file.compressed, MAX_BYTES)
    header = Header(file.path, text.decode("latin-1").split("\n"))
    samples, whole = _receivers(header, content)
    start_ns = _start_ns(header)
    radar = radar_of(header, file, utc_day(start_ns))
    _gate(header)
    _peak_pulse(header)
    if not samples.any():
        raise header.fault("its samples are all zero")
    receivers = samples.shape[2]
    damage = (f"cut short: {whole} of its {receivers} receivers are whole",) if whole < receivers else ()
    return RawFile(
        file.path, FORMAT, "event", radar, radar.main.name, start_ns, len(samples), damage, file.compressed
    )


def read_event(file: RawFile) -> Record:
    content = read_start(file.path, file.sequential, MAX_BYTES)
    text, _, rest = content.partition(_DATA)
    header = Header(file.path, text.decode("latin-1").split("\n"))
    samples = standardise(_receivers(header, content)[0], bool(file.radar.conjugate))[:, 0]
    iq = samples.astype(np.float32).view(np.complex64)[..., 0].T
    peak = _peak_pulse(header)
    iq, loud = _without_dc(iq, peak, max(round(_SMOOTHING_S * file.radar.rate_hz), 1))
    quiet = np.flatnonzero(~loud)
    return Record(
        station=file.station,
        start_ns=file.start_ns,
        iq=np.ascontiguousarray(iq, np.complex64),
        range_km=file.radar.gates.first_km + _gate(header) * file.radar.gates.spacing_km,
        trigger_pulse=int(quiet[quiet < peak].max(initial=-1)) + 1,
        peak_pulse=peak,
        end_pulse=int(quiet[quiet > peak].min(initial=len(loud) - 1)),
        clipped_pulses=int((np.abs(samples, dtype=float).max(axis=(1, 2)) >= file.radar.full_scale_du).sum()),
        vendor_wind_m_s=_vendor_wind_m_s(rest.partition(_CORRELATION)[0]),
        source=file.name,
    )


def _gate(header: Header) -> int:
    return header.count("MET.RGE#", 0, header.number("GATES"))


def _peak_pulse(header: Header) -> int:
    start = header.count("START.POS", -MAX_PULSES, MAX_RUN_PULSES)
    return header.count("PEAK.POS", start, start + header.number("RECL_PTS") - 1) - start


def _start_ns(header: Header) -> int:
    integrations = header.count("INTEGRATIONS", 1, 1000) if "INTEGRATIONS" in header.words else 1
    rate_hz = Fraction(header.number("PRF", 10, 1e5)) / integrations
    start = header.count("START.POS", -MAX_PULSES, MAX_RUN_PULSES)
    start_s = Fraction(header.number("BASETIME", *UNIX_SECONDS)) + start / rate_hz
    if start_s > UNIX_SECONDS[1]:
        raise header.fault("START.POS lies centuries after BASETIME")
    return round(start_s * NS_PER_S)


def _body(header: Header, content: bytes) -> bytes:
    """What follows the last marker. Binary parts may hold any marker, so they are stepped over by length."""
    correlation = content.find(_CORRELATION)
    start = correlation + len(_CORRELATION) + _CORRELATION_BYTES
    if correlation < 0 or len(content) < start + len(_DATA):
        raise header.fault("cut short before its samples, or its line ends were changed by a copy as text")
    if not content.startswith(_DATA, start):
        raise header.fault("its samples do not start where a TYPE 2 event file has them")
    return content[start + len(_DATA) :]


def _receivers(header: Header, content: bytes) -> tuple[Samples, int]:
    """[pulse, 1, receiver in use, I/Q], with zeros for those cut off, and the number of whole ones."""
    body = _body(header, content)
    pulses, in_use = header.count("RECL_PTS", 16, MAX_PULSES), header.in_use()
    step = len(_RECEIVER) + 2 * SAMPLE_TYPE.itemsize * pulses
    if step * len(in_use) > MAX_BYTES:
        raise header.fault(f"its header claims more than the limit of {MAX_BYTES >> 20} MB of samples")
    only_those_in_use = len(body) == sum(in_use) * step + len(_RECEIVER)
    places = np.arange(sum(in_use)) if only_those_in_use else np.flatnonzero(in_use)
    markers = {body[start : start + len(_RECEIVER)] for start in range(0, len(body) - 3, step)}
    if markers - {_RECEIVER} or len(body) >= (len(in_use) + 1) * step:
        raise header.fault("its samples do not fit RECL_PTS and CHANNELS")
    whole = places[places < len(body) // step]
    if not whole.size:
        raise header.fault("cut short within its first receiver")
    samples = np.zeros((pulses, 1, len(places), 2), SAMPLE_TYPE)
    for receiver, place in enumerate(whole):
        stored = np.frombuffer(body, SAMPLE_TYPE, 2 * pulses, place * step + len(_RECEIVER))
        samples[:, 0, receiver] = stored.reshape(pulses, 2)
    return samples, len(whole)


def _without_dc(iq: Complexes, peak: int, smoothing: int) -> tuple[Complexes, Bools]:
    """The samples less their mean outside the echo, and which pulses stand above the noise."""
    present = np.asarray(iq.any(axis=0))
    if not present.any():
        return iq, present
    # A first guess comes from well before the peak, or from the whole record if the peak is at its start.
    early = present & (np.arange(len(present)) < peak // 2)
    early = early if early.sum() >= 2 * smoothing else present
    guess = np.median(iq.real[:, early], axis=1) + 1j * np.median(iq.imag[:, early], axis=1)
    power = (np.abs(iq - guess[:, None]) ** 2).mean(axis=0) * present
    smooth = uniform_filter1d(power, smoothing)
    loud = smooth > _ECHO_OVER_NOISE * np.median(smooth[early])
    # The echo's faint skirts reach further than its loud part.
    quiet = present & ~maximum_filter1d(loud, 16 * smoothing)
    dc = iq[:, quiet].mean(axis=1, dtype=complex) if quiet.sum() >= 2 * smoothing else guess
    return (iq - dc[:, None]) * present, loud


def _vendor_wind_m_s(results: bytes) -> float:
    """From the first row of results; an echo that the radar could not place has none."""
    row = re.search(r"^ *\d{4}/\d\d/\d\d .*", results.decode("latin-1"), re.MULTILINE)
    with suppress(ValueError, IndexError):
        wind_m_s = parse_number(row[0].split()[_WIND_FIELD]) if row else np.nan
        return wind_m_s if np.isfinite(wind_m_s) else np.nan
    return np.nan


READER = Reader(FORMAT, identify, read_event=read_event)
