"""Raw meteor radar files to yearly tables.

    snakemake --cores 2 --config archive=DIR radar=FILE out=DIR

`config` also takes days=FROM..TO, cluster=local|slurm|ADDRESS, workers=N and keep_staged=true.
Raw files are no rule's input: `pssst.plan` compares their names and sizes with those that made each day.
"""

import os

from pssst.cli.launcher import attach, detach
from pssst.cli.workflow import MARKS


configfile: os.path.join(workflow.basedir, "config", "config.yaml")


pssst = attach(config, workflow)
workflow.register_resource("days", pssst.job.settings.run.days_in_flight)


workdir: pssst.job.output.root


wildcard_constraints:
    day=r"\d{4}-\d\d-\d\d",
    year=r"\d{4}",


rule all:
    input:
        f"{MARKS}/report",


include: "workflow/rules/days.smk"
include: "workflow/rules/summaries.smk"


onstart:
    pssst.start()


onsuccess:
    detach(pssst)


onerror:
    detach(pssst)
