import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pssst.model.radar import Tilt
from pssst.simulate.geometry import direction
from pssst.simulate.radars import demo_radar
from pssst.simulate.receiver import array_response


@pytest.mark.parametrize("look_deg", [(5.4, 327), (40, 100), (65, 300)])
def test_a_tilted_array_has_the_phases_of_its_antennas_on_the_slope(look_deg):
    radar, look = demo_radar(1), direction(*look_deg)
    station = radar.main.model_copy(update={"tilt": Tilt(zenith_deg=5.4, azimuth_deg=327)})
    turn = Rotation.from_rotvec(5.4 * np.cross([0, 0, 1], direction(90, 327)), degrees=True)
    places_m = turn.apply([(antenna.east_m, antenna.north_m, 0) for antenna in station.antennas])
    offsets_rad = np.radians([antenna.phase_deg for antenna in station.antennas])
    expected = np.exp(2j * np.pi * places_m @ look / radar.wavelength_m + 1j * offsets_rad)
    np.testing.assert_allclose(array_response(radar, station, look), expected, atol=1e-9)
