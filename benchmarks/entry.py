"""Fit the constants of `pssst/meteors/entry.py` to the ablation model, and test them on another seed.

python benchmarks/entry.py
"""

import numpy as np
import pandas as pd

from pssst.meteors import entry
from pssst.simulate.ablation import ablated_echoes

METEORS = 20_000


def fit_constants(meteors: pd.DataFrame) -> dict[str, float]:
    log_speed = np.log(meteors.speed_km_s / entry.REFERENCE_KM_S)
    log_loss = np.log(meteors.entry_km_s**2 - meteors.speed_km_s**2)
    log_cos = np.log(np.cos(np.radians(meteors.radiant_zenith_deg)) / entry.REFERENCE_COS_ZENITH)
    rise_km, usual_km = np.polyfit(log_speed, meteors.height_km, 1)
    terms = np.column_stack([log_speed**0, log_speed, usual_km + rise_km * log_speed - meteors.height_km])
    (level, power, per_km), (_, _, _, zenith_power) = (
        np.linalg.lstsq(design, log_loss)[0] for design in (terms, np.column_stack([terms, log_cos]))
    )
    with_height, without = (
        np.quantile(np.abs(np.expm1(log_loss - terms @ [level, power, slope])), 0.683)
        for slope in (per_km, 0)
    )
    return {
        "LOSS_KM2_S2": np.exp(level),
        "LOSS_SPEED_POWER": power,
        "USUAL_HEIGHT_KM": usual_km,
        "HEIGHT_PER_LOG_SPEED_KM": rise_km,
        "LOSS_SCALE_HEIGHT_KM": 1 / per_km,
        "LOSS_COS_ZENITH_POWER": zenith_power,
        "LOSS_RELATIVE_ERR": with_height,
        "LOSS_RELATIVE_ERR_WITHOUT_HEIGHT": without,
    }


def accuracy(meteors: pd.DataFrame) -> pd.DataFrame:
    """In per cent, by speed."""
    got = entry.entry_speed(meteors.speed_km_s, meteors.height_km)
    error = got.entry_km_s - meteors.entry_km_s
    bins = pd.cut(meteors.speed_km_s, [11, 18, 25, 40, 72])
    medians = {
        "uncorrected bias": meteors.speed_km_s / meteors.entry_km_s - 1,
        "bias": error / meteors.entry_km_s,
        "error": error.abs() / meteors.entry_km_s,
    }
    shares = {f"within {n} sigma": error.abs() < n * got.entry_err_km_s for n in (1, 2)}
    return 100 * pd.DataFrame(medians).groupby(bins).median().join(pd.DataFrame(shares).groupby(bins).mean())


if __name__ == "__main__":
    for name, value in fit_constants(ablated_echoes(METEORS, seed=0)).items():
        print(f"{name}: fitted {value:.3g}, in use {getattr(entry, name):g}")
    print(accuracy(ablated_echoes(METEORS, seed=1)).round(1).to_string())
