"""Finding showers in orbits and in one station's echoes, and their statistics. Arrays in, arrays out."""
