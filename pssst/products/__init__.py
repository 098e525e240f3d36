"""A module for each family of summary tables."""
