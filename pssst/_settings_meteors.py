"""Settings of one package."""

from pssst.checked import Checked


class AssociationSettings(Checked):
    """Settings."""


class TofSettings(Checked):
    """Settings."""


class ShowerSettings(Checked):
    """Settings."""
