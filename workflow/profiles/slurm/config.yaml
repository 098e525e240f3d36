# snakemake --profile workflow/profiles/slurm --config archive=DIR radar=FILE out=DIR
#
# The rules run where Snakemake does, and their Dask workers run as SLURM jobs.
# Add no SLURM executor: it would submit jobs that submit jobs.
cores: 8
configfile: settings.yaml
