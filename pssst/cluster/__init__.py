"""Dask workers on this machine, on SLURM, or at an address."""
