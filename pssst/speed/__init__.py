"""Speeds from the echo at one station: PSSST, the waveform fit and the Fresnel transform."""
