"""Settings of one package."""

from pssst.checked import Checked


class SummarySettings(Checked):
    """Settings."""
