"""Writers of each format, made from the formats' descriptions and sharing no code with the readers."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

from pssst.formats import identify, open_stream
from pssst.model.radar import Radar
from pssst.model.settings import InputSettings

START_S = 1_600_000_000  # 2020-09-13 12:26:40
NAME = "2020-09-13/main_20200913T122640.iq"
RATE, GATES, RECEIVERS = 50, 6, 3
KEYS = {
    "SITENAME": "testsite",
    "LOCATION": "+65.1,-147.5",
    "FREQUENCY": 32550000,
    "CHANNELS": 2 * RECEIVERS,
    "RANGE": 90000,
    "RESOLUTION": 1500,
    "GATES": GATES,
    "PRF": RATE,
    "ANTENNA_COORDS": "23.0 0.0 18.0 90.0 0.00 0.0",
    "PHASE_OFFSETS": "0.0 -12.5 20.0",
    "INTEGRATIONS": 1,
}
POSITIONS = """\
version 2.2
SITENAME testsite
LOCATION -53.7,-67.7
FREQUENCY(MHz)  32.550
CHANNELS 8
RESOLUTION(KM)    1.5
GATES 146
START_RGE(KM)   12.0
PRF   625
ANTENNA_COORDS   23.03 359.00  20.59 206.00    .00    .00    .00  90.00
PHASE_OFFSETS      .00    2.70  -34.80     .00
INTEGRATIONS   1
RXLIST 1 1 1 0
  Date        Time       File   Rge     Ht     Vrad   delVr  Theta  Phi0 Ambig Delphase ant pair  IREX amax  Tau  vmet  snrdb
 2024/03/02  0:00:04.500 001E5 120.0   92.4  -40.25   6.50   40.0      .0  1    31.3     53        1   1900.  .070 -9.99   9.3
 2024/03/02 13:10:07.125 001E6 150.0   87.2   12.00    .50   55.0   180.0  1    25.5     42        1  16000.  .140 31.25  20.6
 2024/03/02 23:59:59.999 00A00 100.5   87.2    -.75   1.25   30.0   270.0  1    28.3     23        1   3600.  .035 -9.99  15.1
"""  # noqa: E501


def radar(stream=None, **keys):
    antennas = [{"east_m": 10 * index, "north_m": 0} for index in range(RECEIVERS)]
    return Radar.model_validate(
        {
            "name": "test",
            "latitude_deg": 65.1,
            "longitude_deg": -147.5,
            "frequency_hz": 32.55e6,
            "prf_hz": RATE,
            "gates": {"first_km": 90, "spacing_km": 1.5, "count": GATES},
            "stream": {"path": "{time:%Y-%m-%d}/{station}_{time:%Y%m%dT%H%M%S}.iq", **(stream or {})},
            "stations": [{"name": "main", "antennas": antennas}],
        }
        | keys
    )


def samples(seconds=3, seed=0, limit=100):
    return np.random.default_rng(seed).integers(
        -limit, limit, (seconds * RATE, GATES, RECEIVERS, 2), np.int16
    )


def save(path, content, zipped=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(content, 1, mtime=0) if zipped else content)
    return path


def stream_bytes(values, described):
    stream, dtype = described.stream, np.dtype(described.stream.dtype)
    values = values * ([1, -1] if described.conjugate else [1, 1])
    if dtype.kind == "u":
        values = values.astype(object) + 2 ** (8 * dtype.itemsize - 1)
    axes = [["pulse", "gate", "channel", "iq"].index(axis) for axis in stream.order]
    length = stream.chunk_pulses or RATE
    chunks = [values[first : first + length].transpose(axes) for first in range(0, len(values), length)]
    body = b"".join(b"c" * stream.chunk_header_bytes + chunk.astype(dtype).tobytes() for chunk in chunks)
    return b"f" * stream.file_header_bytes + body


def header(keys):
    return "".join(f"{key} {value}\n" for key, value in (KEYS | keys).items() if value is not None)


def ud3_bytes(values, start_s=START_S, **keys):
    text = (
        "# Rohdaten, Kühlungsborn\n" + header({"ACQ_TIME": len(values) // RATE} | keys) + f"DATA {start_s}\n"
    )
    return text.encode("latin-1") + (values * [1, -1]).astype("<i2").tobytes()


def event_bytes(values, results=None, **keys):
    """`values` are [receiver, pulse, I/Q]. The correlation holds the markers, as a real one may."""
    own = {"BASETIME": START_S, "MET.RGE#": 4, "START.POS": 1000, "PEAK.POS": 1000 + values.shape[1] // 4}
    results = results or " AMBIGUITY = 01\n 2020/09/13 12:27:00.000 0000A 96.0 92.9 -26.20 2.98 16.5 8.3 1"
    text = (
        f"TYPE 2\n{header(own | {'RECL_PTS': values.shape[1]} | keys)}DATA\n  Date Time\n{results}\nCORR12\n"
    )
    body = b"".join(b"****" + (receiver * [1, -1]).astype("<i2").tobytes() for receiver in values)
    return text.encode() + b"\nDATA\n****".ljust(4012, b"\n") + b"\nDATA\n" + body + b"****"


def write_digital_rf(channel, rows, rate, first=None, cadence_ms=1000, continuous=True, at=None):
    """`rows` are [sample, subchannel, I/Q]; `at` gives runs of them as (first row, last row + 1)."""
    library = pytest.importorskip("digital_rf")
    channel.mkdir(parents=True)
    first = START_S * rate if first is None else first
    options = {"num_subchannels": rows.shape[1], "is_continuous": continuous, "marching_periods": False}
    with library.DigitalRFWriter(
        str(channel), rows.dtype, 2, cadence_ms, first, rate, 1, **options
    ) as writer:
        for start, stop in at or [(0, len(rows))]:
            writer.rf_write(rows[start:stop].reshape(stop - start, -1), start)
    return sorted(channel.glob("*/rf@*.h5"))


def mev_bytes(values):
    """`values` are [channel, pulse, I/Q]."""
    sizes = np.array([120, 36, *values.shape[:2]], "<i4").tobytes()
    blocks = b"b" * (120 + 36 * len(values))
    return (b"MEV\1".ljust(44) + sizes).ljust(76) + blocks + values.transpose(2, 0, 1).astype("<i2").tobytes()


COMPRESSIONS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lambda data: lzma.compress(data, preset=0)}


def tar_bytes(members, layout=tarfile.PAX_FORMAT):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w", format=layout) as tar:
        for name, content in members.items():
            header = tarfile.TarInfo(name)
            header.size = len(content)
            tar.addfile(header, io.BytesIO(content))
    return buffer.getvalue()


def zip_bytes(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as book:
        for name, content in members.items():
            book.writestr(name, content)
    return buffer.getvalue()


def look(path, described=None, **settings):
    return identify(path, path.parent, described, InputSettings(**settings))


def read_all(*files, step=37):
    parts = []
    for file in files:
        with open_stream(file) as read:
            parts += [read(first, min(step, file.pulses - first)) for first in range(0, file.pulses, step)]
        assert all(part.flags.c_contiguous and part.dtype == file.sample_type for part in parts)
    return np.concatenate(parts)


@pytest.fixture(scope="session")
def kit():
    """Everything above, since test modules cannot import each other."""
    return SimpleNamespace(**globals())
