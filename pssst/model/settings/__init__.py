"""The settings of the steps. Each product declares its own, and `products.catalogue` joins them."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import model_validator

from pssst.model.checked import Checked, plain_key
from pssst.model.settings.cluster import DaskSettings, SlurmSettings
from pssst.model.settings.echoes import DetectionSettings, MeasurementSettings, PositionSettings
from pssst.model.settings.filters import FilterSettings
from pssst.model.settings.fit import CleaningSettings, FitSettings
from pssst.model.settings.input import InputSettings
from pssst.model.settings.meteors import AssociationSettings, EntrySettings, TofSettings
from pssst.model.settings.run import ReportSettings, RunSettings
from pssst.model.settings.section import Section
from pssst.model.settings.showers import ShowerSettings
from pssst.model.settings.speeds import FresnelSettings, PssstSettings

__all__ = [
    "AssociationSettings",
    "CleaningSettings",
    "DaskSettings",
    "DetectionSettings",
    "EntrySettings",
    "FilterSettings",
    "FitSettings",
    "FresnelSettings",
    "InputSettings",
    "MeasurementSettings",
    "PositionSettings",
    "PssstSettings",
    "RunSettings",
    "Section",
    "Settings",
    "ShowerSettings",
    "SlurmSettings",
    "TofSettings",
]


class Settings(Checked):
    """The settings, by section."""

    input: InputSettings = InputSettings()
    detection: DetectionSettings = DetectionSettings()
    measurement: MeasurementSettings = MeasurementSettings()
    filters: FilterSettings = FilterSettings()
    positions: PositionSettings = PositionSettings()
    cleaning: CleaningSettings = CleaningSettings()
    pssst: PssstSettings = PssstSettings()
    fit: FitSettings = FitSettings()
    fresnel: FresnelSettings = FresnelSettings()
    association: AssociationSettings = AssociationSettings()
    tof: TofSettings = TofSettings()
    entry: EntrySettings = EntrySettings()
    showers: ShowerSettings = ShowerSettings()
    report: ReportSettings = ReportSettings()
    run: RunSettings = RunSettings()
    dask: DaskSettings = DaskSettings()
    slurm: SlurmSettings = SlurmSettings()

    @classmethod
    def sections(cls) -> dict[str, type[Section]]:
        return {name: type(field.default) for name, field in cls.model_fields.items()}

    @classmethod
    @cache
    def present_names(cls) -> dict[str, str]:
        """Each former `section.key`, and its present one."""
        return {
            former: f"{name}.{key}"
            for name, section in cls.sections().items()
            for former, key in section.FORMER_NAMES.items()
        }

    @classmethod
    def renamed(cls, content: Mapping[Any, Any]) -> dict[Any, Any]:
        """Nested settings with former names replaced. A former name outranks the present one."""
        nested = {name: dict(keys) if isinstance(keys, Mapping) else keys for name, keys in content.items()}
        for former, present in cls.present_names().items():
            (old_section, old_key), (section, key) = former.split("."), present.split(".")
            for name in [name for name in nested if plain_key(name) == old_section]:
                keys = nested[name] if isinstance(nested[name], dict) else {}
                for given in [given for given in keys if plain_key(given) == old_key]:
                    target = next((name for name in nested if plain_key(name) == section), section)
                    if nested.get(target) is None:
                        nested[target] = {}
                    if isinstance(nested[target], dict):
                        nested[target][key] = keys.pop(given)
                if not nested[name] and old_section not in cls.model_fields:
                    del nested[name]
        return nested

    @model_validator(mode="before")
    @classmethod
    def _accept_former_names(cls, content: Any) -> Any:
        return cls.renamed(content) if isinstance(content, Mapping) else content
