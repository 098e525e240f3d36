"""What everything shares: the radar, the settings, records and columns."""
