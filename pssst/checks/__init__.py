"""Faults of a radar's description, as its own meteors show them."""

from pssst.checks.results import result_warnings

__all__ = ["result_warnings"]
