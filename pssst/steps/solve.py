"""The solve step: a day's echoes into meteors."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pssst.diagnose import result_warnings
from pssst.meteors.showers import Shower
from pssst.meteors.solve import solve_meteors
from pssst.model.radar import Radar
from pssst.model.schema import ECHO_COLUMNS, ERROR, METEOR_COLUMNS, OK, PASS, TEXT, conform
from pssst.model.settings import Settings
from pssst.steps import midnight
from pssst.stores.output import METEORS
from pssst.stores.tables import write_table


def solve(
    source: Path,
    folder: Path,
    radar: Radar,
    showers: tuple[Shower, ...],
    settings: Settings,
    provenance: dict[str, Any],
) -> tuple[dict[str, int], list[str]]:
    """Write both tables of the echoes in `source` into `folder`.

    Gives the day's counts, and the faults of calibration that the health table takes up.
    """
    measured = midnight.read_echoes(source).drop(columns="meteor_id")
    meteors, meteor_ids = solve_meteors(conform(measured, ECHO_COLUMNS), radar, showers, settings)
    measured["meteor_id"] = pd.Series(np.asarray(meteor_ids, object), measured.index, TEXT)
    own_echoes, own_meteors = midnight.own_rows(measured, meteors)
    echoes, meteors = (
        conform(measured[own_echoes], ECHO_COLUMNS),
        conform(meteors[own_meteors], METEOR_COLUMNS),
    )
    midnight.write_echoes(measured, own_echoes, folder, provenance)
    write_table(meteors, folder / METEORS, provenance)
    counts = {
        "echoes": len(echoes),
        "passed": int((echoes["verdict"] == PASS).sum()),
        "errors": int(((echoes["verdict"] == ERROR) | (echoes["fit_status"] == "error")).sum()),
        "records": int(echoes["record"].count()),
        "meteors": len(meteors),
        "speeds": int((meteors["speed_status"] == OK).sum()),
        "orbits": int((meteors["orbit_status"] == OK).sum()),
        "in_showers": int(meteors["shower"].count()),
    }
    return counts, result_warnings(echoes, radar)
