"""Settings of one package."""

from pssst.checked import Checked


class PssstSettings(Checked):
    """Settings."""


class FresnelSettings(Checked):
    """Settings."""
