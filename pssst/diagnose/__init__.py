"""Faults of a radar's description, as its own meteors show them."""

from pssst.diagnose.results import result_warnings

__all__ = ["result_warnings"]
