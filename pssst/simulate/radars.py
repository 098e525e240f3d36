"""The simulated radar, and the receivers that any simulated radar has."""

import numpy as np

from pssst.model.constants import LIGHT_SPEED_M_S
from pssst.model.radar import Antenna, Gates, Radar, Station, Stream

CMOR_FREQUENCY_HZ, CMOR_PRF_HZ = 29.85e6, 532.0
STREAM = Stream(path="{time:%Y-%m-%d}/{station}_{time:%Y%m%dT%H%M%S}.iq")
"""For a radar that describes none."""
GATES = Gates(first_km=33, spacing_km=3, count=60)
FEW_GATES = Gates(first_km=99, spacing_km=3, count=20)
REMOTE_SITES_M = (
    (7400, -3300, 9),
    (-2100, 5800, -14),
    (-10900, -4700, 22),
    (9600, 10300, -31),
    (1800, -13400, 6),
)
CROSS = ((0, 0, 0), (2.5, 0, -37), (-2, 0, 64), (0, 2.5, 18), (0, -2, -105))
"""East and north in wavelengths, and the receiver's phase in degrees."""
CONVERTER_FULL_SCALE_DU = 32767
NOISE_DU = 60.0
MIN_HEADROOM = 40
"""Full scale over noise: a receiver with few bits has its gain turned down."""


def demo_radar(stations: int = 6, gates: Gates = GATES) -> Radar:
    """CMOR's site and waveform, with invented remote stations. `FEW_GATES` makes small archives."""
    wavelength_m = LIGHT_SPEED_M_S / CMOR_FREQUENCY_HZ
    antennas = tuple(
        Antenna(east_m=round(east * wavelength_m, 3), north_m=round(north * wavelength_m, 3), phase_deg=phase)
        for east, north, phase in CROSS
    )
    remotes = [
        Station(name=f"r{number}", east_m=east_m, north_m=north_m, up_m=up_m)
        for number, (east_m, north_m, up_m) in enumerate(REMOTE_SITES_M, start=1)
    ]
    return Radar(
        name="simulated",
        latitude_deg=43.264,
        longitude_deg=-80.772,
        altitude_m=320,
        frequency_hz=CMOR_FREQUENCY_HZ,
        prf_hz=CMOR_PRF_HZ,
        conjugate=False,
        gates=gates,
        stream=STREAM,
        stations=(Station(name="main", antennas=antennas), *remotes)[:stations],
    )


def stream_of(radar: Radar) -> Stream:
    return radar.stream or STREAM


def full_scale_du(radar: Radar) -> float:
    """Where the receivers clip: as stated, or else as a 16-bit converter does, if the sample type allows."""
    dtype = np.dtype(stream_of(radar).dtype)
    limit_du = float(np.finfo(dtype).max) if dtype.kind == "f" else 2 ** (8 * dtype.itemsize - 1) - 1
    return min(radar.full_scale_du or CONVERTER_FULL_SCALE_DU, limit_du)


def noise_du(radar: Radar) -> float:
    """RMS amplitude of each receiver's complex noise."""
    return min(NOISE_DU, full_scale_du(radar) / MIN_HEADROOM)


def clipping_snr_db(radar: Radar) -> float:
    """The SNR of an echo that just reaches full scale."""
    return float(20 * np.log10(full_scale_du(radar) / noise_du(radar)))
