"""Settings of one package."""

from pssst.checked import Checked


class FitSettings(Checked):
    """Settings."""
