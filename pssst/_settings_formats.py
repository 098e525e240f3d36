"""Settings of one package."""

from pssst.checked import Checked


class InputSettings(Checked):
    """Settings."""

    site: str | None = None
