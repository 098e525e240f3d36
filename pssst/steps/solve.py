"""The solve step: echoes into meteors, and the finished day into its place."""

from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pssst.archive.job import Job
from pssst.archive.plan import DayPlan
from pssst.archive.state import DayState, read_state, write_state
from pssst.cluster.workers import Workers
from pssst.diagnose import result_warnings
from pssst.meteors.showers import Shower
from pssst.meteors.solve import solve_meteors
from pssst.model.radar import Radar
from pssst.model.schema import ECHO_COLUMNS, ERROR, METEOR_COLUMNS, OK, PASS, conform
from pssst.model.settings import Settings
from pssst.stores.output import ECHOES, METEORS, digest
from pssst.stores.tables import read_provenance, read_table, write_table


def solve_day(job: Job, plan: DayPlan, measured: Path, workers: Workers) -> DayState:
    """Solve the echo table `measured`, and publish the day."""
    output, recipe = job.output, job.recipe(plan.day)
    detected = output.pending(plan.day) if plan.detected_anew else output.day(plan.day)
    state = read_state(detected)
    assert state is not None
    steps = [step for step in ("measure", "solve") if step in plan.steps]
    recipe = state.recipe | {step: recipe[step] for step in steps}
    radar = Radar.model_validate(read_provenance(measured)["radar"])
    with output.scratch() as folder:
        provenance = job.provenance(radar, recipe)
        counts, warnings = workers.call(
            _solve, measured, folder, radar, job.showers, job.settings, provenance
        )
        tables_key = digest([sha256((folder / name).read_bytes()).hexdigest() for name in (ECHOES, METEORS)])
        state = replace(state, recipe=recipe, counts=counts, warnings=warnings, tables_key=tables_key)
        write_state(folder, state)
        output.publish(folder, plan.day, detected if plan.detected_anew else None)
    return state


def _solve(
    measured: Path,
    folder: Path,
    radar: Radar,
    showers: tuple[Shower, ...],
    settings: Settings,
    provenance: dict[str, Any],
) -> tuple[dict[str, int], list[str]]:
    echoes = conform(read_table(measured).drop(columns="meteor_id"), ECHO_COLUMNS)
    meteors, meteor_ids = solve_meteors(echoes, radar, showers, settings)
    echoes = conform(echoes.assign(meteor_id=np.asarray(meteor_ids, object)), ECHO_COLUMNS)
    meteors = conform(meteors, METEOR_COLUMNS)
    write_table(echoes, folder / ECHOES, provenance)
    write_table(meteors, folder / METEORS, provenance)
    counts = {
        "echoes": len(echoes),
        "passed": int((echoes["verdict"] == PASS).sum()),
        "errors": int(((echoes["verdict"] == ERROR) | (echoes["fit_status"] == "error")).sum()),
        "meteors": len(meteors),
        "speeds": int((meteors["speed_status"] == OK).sum()),
        "orbits": int((meteors["orbit_status"] == OK).sum()),
        "in_showers": int(meteors["shower"].count()),
    }
    return counts, _all_rejected(echoes) + result_warnings(echoes, radar)


def _all_rejected(echoes: pd.DataFrame) -> list[str]:
    if echoes.empty or (echoes["verdict"] == PASS).any():
        return []
    by_filter = ", ".join(f"{count:,} by {name}" for name, count in echoes["verdict"].value_counts().items())
    return [f"every echo was rejected: {by_filter}"]
