#!/bin/bash
# Runs the launcher inside a job of its own, from where it submits the workers:
#
#     sbatch workflow/launcher.sbatch ARCHIVE --radar radar.yaml --out results --workers 32
#
# Activate the environment that holds pssst first. Give a large archive more --time; if it runs out,
# submit the job again, and it goes on.
#SBATCH --job-name=pssst-launcher
#SBATCH --cpus-per-task=1
#SBATCH --mem=3G
#SBATCH --time=01:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --output=pssst-%j.log

# exec, so that SLURM's signal reaches pssst, which then cancels its workers.
exec pssst run --cluster slurm "$@"
