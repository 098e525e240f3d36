"""From an archive to finished days and summaries. Only this package knows Dask, Zarr and Snakemake."""
