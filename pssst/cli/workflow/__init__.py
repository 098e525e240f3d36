"""What joins Snakemake's rules to the steps, for `pssst run` and for plain `snakemake`."""
