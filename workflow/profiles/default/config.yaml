# Snakemake finds this through the link `profiles`, beside the Snakefile.
scheduler: greedy # quicker than the default with thousands of jobs
