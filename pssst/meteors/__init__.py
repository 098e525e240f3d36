"""From a day's echoes to meteors: association, time of flight, trajectories, orbits and showers."""
