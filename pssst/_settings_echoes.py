"""Settings of one package."""

from pssst.checked import Checked


class DetectionSettings(Checked):
    """Settings."""


class MeasurementSettings(Checked):
    """Settings."""


class FilterSettings(Checked):
    """Settings."""
