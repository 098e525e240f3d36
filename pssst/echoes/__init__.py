"""From raw samples to judged echoes: detection, measurement and the filters."""
