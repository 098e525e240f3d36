"""Physical constants that more than one package needs."""

LIGHT_SPEED_M_S = 299_792_458.0
EARTH_RADIUS_KM = 6371.0
NS_PER_S = 1_000_000_000
