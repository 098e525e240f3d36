"""Single echoes from files, and their diagnostic plot."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pssst.api.settings import Changes, with_changes
from pssst.model.errors import InputError, describe
from pssst.model.radar import load_radar
from pssst.model.settings import Settings
from pssst.steps.echo import Echo, from_record, prepared
from pssst.steps.single.reading import Part, Supplied, radar_warnings, read_parts, survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ECHOES_PER_READ = 1024


def read_echoes(
    path: str | os.PathLike[str],
    *,
    range_km: float | None = None,
    frequency_hz: float | None = None,
    prf_hz: float | None = None,
    conjugate: bool = False,
    radar: str | os.PathLike[str] | None = None,
    settings: Changes = None,
) -> list[Echo]:
    """Read the echoes of any file that `pssst speed` reads. The other arguments are its options."""
    file, chosen = Path(path).expanduser(), with_changes(Settings(), settings)
    described = load_radar(Path(radar).expanduser()) if radar else None
    supplied = Supplied(range_km, frequency_hz, prf_hz, conjugate, described)
    try:
        source = survey(file, supplied, chosen)
        parts = list(read_parts(source, supplied, chosen, _ECHOES_PER_READ))
        for warning in radar_warnings(source, parts[0], supplied) if parts else ():
            warnings.warn(f"{file}: {warning}", stacklevel=2)
        return [_echo(part, index, chosen) for part in parts for index in range(len(part.batch.iq))]
    except OSError as error:
        raise InputError(describe(error, file)) from None


def _echo(part: Part, index: int, settings: Settings) -> Echo:
    name, one, batch = f"{part.path.name}, echo {part.first + index}", slice(index, index + 1), part.batch
    if source := part.source:
        records, rows, radar = source
        return from_record(name, records[index], rows[one].reset_index(drop=True), radar, settings)
    peak_pulse = None if batch.peak_pulse is None else batch.peak_pulse[one]
    return Echo(
        name, replace(batch, iq=batch.iq[one], range_km=batch.range_km[one], peak_pulse=peak_pulse), settings
    )


def plot_echo(echo: Echo, *, settings: Changes = None, sweep: bool = False) -> "Figure":
    """Draw the diagnostic plot of an echo. `sweep` adds PSSST's speed and KDE width against t0."""
    from pssst.steps.examples import echo_figure

    if not isinstance(echo, Echo):
        raise InputError(
            f"echo: should be one Echo, from read_echoes or Results.echo, not {type(echo).__name__}"
        )
    return echo_figure(prepared(echo, with_changes(echo._settings, settings)), sweep)
