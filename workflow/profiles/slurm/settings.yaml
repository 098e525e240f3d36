# Your site's settings. config/config.yaml describes every key under `slurm`.
cluster: slurm
workers: 16
slurm:
  queue: null
  account: null
