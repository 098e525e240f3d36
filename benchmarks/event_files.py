"""SKiYMET event files of the real size, 55 kB, for the benchmarks."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.special import fresnel

FIRST_DAY = datetime(2020, 9, 11, tzinfo=UTC)
PRF_HZ, PULSES, PEAK_PULSE = 625, 2499, 628
WAVELENGTH_M = 299_792_458 / 32.55e6
ANTENNAS = np.array([[23.03, 0], [18.42, 180], [23.03, 90], [18.42, 270], [0, 0]])
"""Distance in metres and bearing in degrees."""
DISTINCT_ECHOES = 500
HEADER = f"""\
TYPE 2
SITENAME benchmark
LOCATION +65.1,-147.5
TIME_ZONE -9.000000
FREQUENCY 32550000
LO_FREQUENCY 21850000
CHANNELS 10
RANGE 14000
RESOLUTION 1500
GATES 149
PRF {PRF_HZ}
ANTENNA_COORDS {" ".join(map(str, ANTENNAS.ravel()))}
PHASE_OFFSETS 0.0 0.0 0.0 0.0 0.0
INTEGRATIONS 1
BASETIME {{base_s}}
DATE {{base:%Y/%m/%d_%H:%M:%S}}
MET.RGE# {{gate}}
START.POS {{start}}
PEAK.POS {{peak}}
RECL_PTS {{pulses}}
RECORD_LENGTH 4.0000
NSMOOTH 5
MINHT 70
MAXHT 110
RXLIST 1 1 1 1 1
RX_GAIN 75
TIME_ACCURACY HIGH
GPS_STATUS LOCK 65.126259 N 147.491409 W
VEL_ERR_LIM 5.50
SN_ACCEPT_RATIO 2.00
T_DECAY_MAX 2.00
PLANE_NORMAL 0.00 0.00
MODE I
DATA
  Date        Time       File   Rge     Ht     Vrad   delVr  Theta  Phi0 Ambig
 AMBIGUITY = 01
 {{time:%Y/%m/%d %H:%M:%S}}.000 {{name}} 165.5   92.9  -26.20   2.98   56.5     8.3  1
CORR12
"""


def _echo(rng: np.random.Generator, pulses: int) -> tuple[int, bytes]:
    """The gate and the samples of an underdense echo in noise."""
    zenith, azimuth = np.radians([rng.uniform(20, 60), rng.uniform(0, 360)])
    gate = round((rng.normal(90, 4) / np.cos(zenith) - 14) / 1.5)
    time_s = (np.arange(pulses) - PEAK_PULSE + 10) / PRF_HZ
    sine, cosine = fresnel(
        2 * rng.uniform(15e3, 60e3) * time_s / np.sqrt((14e3 + 1500 * gate) * WAVELENGTH_M)
    )
    decay = np.exp(-np.maximum(time_s, 0) / rng.uniform(0.04, 0.3))
    wind = np.exp(4j * np.pi * rng.normal(0, 25) * time_s / WAVELENGTH_M)
    # As in the real files, phase grows with range.
    echo = (cosine + 0.5 + 1j * (sine + 0.5)) * decay * wind * 100 * 10 ** (rng.uniform(8, 25) / 20)
    nearer_m = ANTENNAS[:, 0] * np.sin(zenith) * np.cos(np.radians(ANTENNAS[:, 1]) - azimuth)
    iq = echo * np.exp(-2j * np.pi * nearer_m / WAVELENGTH_M)[:, None]
    samples = np.stack([iq.real, iq.imag], -1) + rng.normal(30, 100, (*iq.shape, 2))
    return gate, b"".join(b"****" + receiver.astype("<i2").tobytes() for receiver in samples) + b"****"


def write_events(archive: Path, days: int, per_day: int, pulses: int = PULSES) -> None:
    """A folder for each day, with its events evenly spread."""
    rng = np.random.default_rng(0)
    echoes = [_echo(rng, pulses) for _ in range(min(DISTINCT_ECHOES, days * per_day))]
    for day in range(days):
        base = FIRST_DAY + timedelta(day)
        (folder := archive / f"{base:%Y%m%d}").mkdir(parents=True)
        for number in range(per_day):
            gate, samples = echoes[(day * per_day + number) % len(echoes)]
            start, name = round((number + 0.5) / per_day * 86_380 * PRF_HZ), np.base_repr(number, 36).zfill(5)
            header = HEADER.format(
                base=base,
                base_s=round(base.timestamp()),
                gate=gate,
                start=start,
                peak=start + min(PEAK_PULSE, pulses - 1),
                pulses=pulses,
                time=base + timedelta(seconds=start / PRF_HZ),
                name=name,
            )
            content = header.encode() + bytes(4012) + b"\nDATA\n" + samples
            (folder / f"ME{base:%Y%m%d}.{name}").write_bytes(content)
