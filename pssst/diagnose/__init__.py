"""Checks of a radar's description against its own meteors."""

from pssst.diagnose.results import result_warnings

__all__ = ["result_warnings"]
