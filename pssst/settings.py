"""Every setting, with its default, its bounds and its meaning."""

from pssst._settings_echoes import DetectionSettings, FilterSettings, MeasurementSettings
from pssst._settings_fit import FitSettings
from pssst._settings_formats import InputSettings
from pssst._settings_meteors import AssociationSettings, ShowerSettings, TofSettings
from pssst._settings_pssst import FresnelSettings, PssstSettings
from pssst._settings_summary import SummarySettings
from pssst.checked import Checked


class Settings(Checked):
    """All settings, by section."""

    input: InputSettings = InputSettings()
    detection: DetectionSettings = DetectionSettings()
    measurement: MeasurementSettings = MeasurementSettings()
    filters: FilterSettings = FilterSettings()
    pssst: PssstSettings = PssstSettings()
    fit: FitSettings = FitSettings()
    fresnel: FresnelSettings = FresnelSettings()
    association: AssociationSettings = AssociationSettings()
    tof: TofSettings = TofSettings()
    showers: ShowerSettings = ShowerSettings()
    summary: SummarySettings = SummarySettings()
