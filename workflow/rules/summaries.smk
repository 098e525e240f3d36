"""From finished days to the tables and the report."""


rule summarise:
    """Write summary/YEAR from every finished day of the year."""
    input:
        lambda wildcards: pssst.marks_of_year(wildcards.year),
    output:
        touch(MARKS + "/{year}.summarise"),
    run:
        pssst.summarise(wildcards.year)


rule report:
    """Write summary/all and report.html from the years' aggregates."""
    input:
        expand(MARKS + "/{year}.summarise", year=pssst.years),
    output:
        touch(MARKS + "/report"),
    run:
        pssst.report()
