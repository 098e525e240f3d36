"""Raw meteor radar files to yearly tables.

    snakemake --cores 2 --config archive=DIR radar=FILE out=DIR

`config` also takes site, days, cluster, workers and keep_staged, and each section of config/config.yaml.
Your own Snakefile may include this one. Paths in rules and targets are relative to `out`.
"""

from pssst.cli.workflow.snakefile import attach as _attach_pssst


pssst_workflow = _attach_pssst(config, workflow)
workflow.register_resource("pssst_days", pssst_workflow.settings.run.days_in_flight)


workdir: pssst_workflow.out


# A Snakefile that includes this one keeps the name `all` for itself.
if len(workflow.included_stack) == 1:

    rule all:
        input:
            ["report.html"] if pssst_workflow.days else [],


include: "workflow/rules/days.smk"
include: "workflow/rules/summaries.smk"


onstart:
    pssst_workflow.on_start()


onsuccess:
    pssst_workflow.on_end()


onerror:
    pssst_workflow.on_end()
