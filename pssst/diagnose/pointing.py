"""A linear phase error across an array shifts all directions. The meteor layer gives that shift."""

from typing import NamedTuple

import numpy as np

from pssst.diagnose.layer import LAYER_KM, HeightProxies, Layer, level_layer
from pssst.echoes.direction import Lobe
from pssst.echoes.ranging import Site, upward
from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.constants import EARTH_RADIUS_KM

SEARCH_WIDTH_KM = 9.0
"""The layer's standard deviation, widened for the steps of the search."""
SHIFT_STEP, OFFSET_STEP_KM, MAX_OFFSET_KM = 0.04, 12.0, 60.0
OFFSET_COST = 5.0
"""The penalty in log likelihood for any range offset, since a radar's stated ranges are usually right."""
RIVAL_COST = 10.0
MIN_RIVAL_SEPARATION = 0.2
SEARCH_ECHOES = 100
MAX_RANGE_KM = 450.0
OUTLIER_LIKELIHOOD = 0.01
"""The likelihood of an echo that is no meteor, over that of one in the middle of the layer."""
MIN_PLACE_PROBABILITY = 0.8


class Places(NamedTuple):
    """Every lobe and range alias at which an echo may lie, in order of echo."""

    echo: Ints
    direction: Complexes
    range_km: Floats
    weight: Floats

    def likelihood(self, shift: Complexes, offset_km: float, site: Site) -> Floats:
        """[shift, place]: the likelihood of the range, for a meteor in that direction."""
        up = upward(site.to_horizon((self.direction + shift[:, None]).astype(np.complex64)))
        range_km = (self.range_km - offset_km).astype(np.float32)
        height = site.altitude + range_km * (up + range_km * (1 - up**2) / (2 * EARTH_RADIUS_KM))
        return np.asarray(self.weight * up * np.exp(-(((height - LAYER_KM) / SEARCH_WIDTH_KM) ** 2) / 2))

    def by_echo(self, likelihood: Floats) -> Floats:
        """[shift, echo]: summed over each echo's places."""
        return (
            np.add.reduceat(likelihood, np.unique(self.echo, return_index=True)[1], axis=1)
            + OUTLIER_LIKELIHOOD
        )


class Pointing(NamedTuple):
    """The levelled layer, with its total shift and offset."""

    layer: Layer
    direction: Complexes
    range_km: Floats
    """Each echo's corrected direction and range; NaN where its position is ambiguous."""
    rival: complex | None
    """A distant shift that fits nearly as well."""


def find_pointing(
    lobes: list[list[Lobe]], gate_km: Floats, proxies: HeightProxies, site: Site
) -> Pointing | None:
    """Search the whole sky, then level the layer from the best point; None if no shift gives a layer."""
    shift, offset_km, rival = _search(_places(lobes[:SEARCH_ECHOES], gate_km, site), site)
    places = _places(lobes, gate_km, site)
    for _ in range(3 if site.tilt else 2):
        direction, range_km = _choose(places, shift, offset_km, site, len(lobes))
        if (layer := level_layer(direction, range_km, proxies, site)) is None:
            return None
        shift, offset_km = shift + layer.shift, offset_km + layer.offset_km
    assert layer is not None
    whole = layer._replace(shift=shift, offset_km=offset_km).assuming_small_offset()
    return Pointing(whole, direction + layer.shift, range_km - layer.offset_km, rival)


def _places(lobes: list[list[Lobe]], gate_km: Floats, site: Site) -> Places:
    rows = [
        (echo, complex(lobe.east, lobe.north), range_km, np.exp((rivals[0].chi2 - lobe.chi2) / 2))
        for echo, rivals in enumerate(lobes)
        for lobe in rivals
        for range_km in np.arange(gate_km[echo], max(MAX_RANGE_KM, gate_km[echo] + 1), site.unambiguous_range)
    ]
    return Places(*map(np.array, zip(*rows, strict=True)))


def _search(places: Places, site: Site) -> tuple[complex, float, complex | None]:
    """The likeliest shift and range offset on a grid, and any rival shift."""
    steps = np.arange(-1, 1 + SHIFT_STEP / 2, SHIFT_STEP)
    shifts = (steps[:, None] + 1j * steps).ravel()
    shifts = shifts[np.abs(shifts) <= 1]
    offsets_km = np.arange(-MAX_OFFSET_KM, MAX_OFFSET_KM + 1, OFFSET_STEP_KM)
    offsets_km = offsets_km[np.abs(offsets_km) < site.unambiguous_range / 2]
    scores = np.array(
        [
            np.concatenate(
                [
                    np.log(places.by_echo(places.likelihood(part, offset_km, site))).sum(axis=1)
                    for part in np.array_split(shifts, len(steps))
                ]
            )
            - OFFSET_COST * (offset_km != 0)
            for offset_km in offsets_km
        ]
    )
    row, column = np.unravel_index(np.argmax(scores), scores.shape)
    distant = np.where(np.abs(shifts - shifts[column]) > MIN_RIVAL_SEPARATION, scores.max(axis=0), -np.inf)
    rival = complex(shifts[np.argmax(distant)]) if distant.max() > scores.max() - RIVAL_COST else None
    return complex(shifts[column]), float(offsets_km[row]), rival


def _choose(
    places: Places, shift: complex, offset_km: float, site: Site, echoes: int
) -> tuple[Complexes, Floats]:
    """Each echo's corrected direction and range, where one place stands out from its others."""
    likelihood = places.likelihood(np.array([shift]), offset_km, site)[0].astype(float)
    total = np.bincount(places.echo, likelihood)
    sure = likelihood > MIN_PLACE_PROBABILITY * total[places.echo]
    direction, range_km = np.full(echoes, np.nan, complex), np.full(echoes, np.nan)
    direction[places.echo[sure]] = site.to_horizon(places.direction[sure] + shift)
    range_km[places.echo[sure]] = places.range_km[sure] - offset_km
    return direction, range_km
