"""Winds, tides, temperatures and momentum flux from the drift and decay of trails: arrays in, arrays out."""
