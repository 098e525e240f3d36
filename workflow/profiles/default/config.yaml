# Snakemake finds this through the link `profiles`, beside the Snakefile.
force-use-threads: true # the rules share one Dask client
scheduler: greedy
# pssst keeps its own lock and writes whole results or none, so a killed run needs no unlocking.
nolock: true
ignore-incomplete: true
drop-metadata: true
