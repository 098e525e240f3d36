import numpy as np
import pandas as pd
import pytest

from pssst.meteors.showers import Shower, following_the_sun, name_showers
from pssst.model.settings import ShowerSettings
from pssst.products.common.showers.tables import listed_activities
from pssst.showers.orbits import Orbits
from pssst.simulate.showers import Planted, shower_orbits, sporadic_orbits

ON_A_SOURCE = Planted(1, 200, 2, 29)
PLACE = [float(angle) for angle in ON_A_SOURCE.radiant_deg(ON_A_SOURCE.peak_deg)]
LISTED = [Shower("ANT", "", 355, 7, 1, *PLACE, *following_the_sun(*PLACE), 29)]


def activity(sun_deg, *others):
    """Of a shower of 300 among sporadic meteors at these times, and how many of those are its members."""
    rng, settings = np.random.default_rng(1), ShowerSettings()
    parts = [sporadic_orbits(rng, sun_deg), shower_orbits(rng, ON_A_SOURCE, rng.normal(1, 1.5, 300))]
    parts += [shower_orbits(rng, other, rng.normal(other.peak_deg, 1.5, 3000)) for other in others]
    table = pd.concat(parts)
    codes = name_showers(*table.to_numpy().T, LISTED, settings)
    found = listed_activities(Orbits.of(table), codes, LISTED, settings, np.zeros(360))["ANT"]
    return found, (codes[: len(sun_deg)] == "ANT").sum()


@pytest.mark.parametrize("others", [(), (ON_A_SOURCE._replace(peak_deg=25),)], ids=["alone", "later shower"])
def test_the_background_is_the_number_of_sporadic_members(others):
    rng = np.random.default_rng(2)
    found, sporadic = activity(np.r_[rng.uniform(-45, 45, 300_000), rng.uniform(0, 3, 20_000)], *others)
    assert found.background_from == "other_dates" and sporadic > 300
    assert found.counts.background.sum() == pytest.approx(sporadic, abs=2.5 * found.excess_err)
    assert found.excess_err < 35


def test_without_other_dates_the_surroundings_give_it_with_a_wider_error():
    found, sporadic = activity(np.random.default_rng(3).uniform(-5, 7, 60_000))
    assert found.background_from == "surroundings" and found.excess_err > 0.2 * sporadic
    assert found.counts.background.sum() == pytest.approx(sporadic, abs=2 * found.excess_err)
