"""From finished days to the tables and the report. Each module of pssst/products declares its own tables."""


rule summarise:
    """Write a year's tables and figures."""
    input:
        pssst_workflow.manifest("{year}"),
        ancient(pssst_workflow.for_days_of_year("days/{day}/echoes.parquet")),
        ancient(pssst_workflow.for_days_of_year("days/{day}/meteors.parquet")),
        pssst_workflow.for_days_of_year(pssst_workflow.stamp("{day}/publish")),
    output:
        [update("summary/{year}/" + name) for name in pssst_workflow.summary_files + pssst_workflow.yearly_files],
        touch(pssst_workflow.stamp("{year}")),
    log:
        "logs/summarise/{year}.log",
    wildcard_constraints:
        year=pssst_workflow.year_pattern,
    localrule: True
    run:
        pssst_workflow.run.summarise(wildcards.year, log[0])


rule summarise_all:
    """Write the tables and figures of all years together."""
    input:
        pssst_workflow.manifest("all"),
        ancient(expand("summary/{year}/{name}", year=pssst_workflow.years, name=pssst_workflow.summary_files)),
        expand(pssst_workflow.stamp("{year}"), year=pssst_workflow.years),
    output:
        [report(update("summary/all/" + name), category="Tables") for name in pssst_workflow.summary_files],
        touch(pssst_workflow.stamp("all")),
    log:
        "logs/summarise_all.log",
    localrule: True
    run:
        pssst_workflow.run.summarise("all", log[0])


rule report:
    """Write the report, one page with the figures of every period."""
    input:
        pssst_workflow.manifest("report"),
        ancient(expand("summary/{period}/page.json", period=[*pssst_workflow.years, "all"])),
        pssst_workflow.stamp("all"),
    output:
        report(update("report.html"), category="Report"),
        touch(pssst_workflow.stamp("report")),
    log:
        "logs/report.log",
    localrule: True
    run:
        pssst_workflow.run.summarise("report", log[0])
