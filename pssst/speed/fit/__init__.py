"""The waveform fit: speed, t0, wind and decay from the whole complex echo."""

from pssst.speed.fit.batch import fit_speeds, fitted_waveform

__all__ = ["fit_speeds", "fitted_waveform"]
