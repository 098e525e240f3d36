"""The steps of one day. Each spreads its own work over the Dask cluster."""


rule stage:
    """Copy a day's raw streams into staged/DAY.zarr."""
    output:
        touch(MARKS + "/{day}.stage"),
    priority: lambda wildcards: pssst.priority("stage", wildcards.day)
    resources:
        days=1,
    run:
        pssst.stage(wildcards.day)


rule detect:
    """Find the day's echoes, store their samples, and drop the staged data."""
    input:
        lambda wildcards: pssst.mark_before("detect", wildcards.day),
    output:
        touch(MARKS + "/{day}.detect"),
    priority: lambda wildcards: pssst.priority("detect", wildcards.day)
    resources:
        days=1,
    run:
        pssst.detect(wildcards.day)


rule measure:
    """Give each echo its direction, verdict and speeds."""
    input:
        lambda wildcards: pssst.mark_before("measure", wildcards.day),
    output:
        touch(MARKS + "/{day}.measure"),
    priority: lambda wildcards: pssst.priority("measure", wildcards.day)
    resources:
        days=1,
    run:
        pssst.measure(wildcards.day)


rule solve:
    """Join echoes into meteors, and publish days/DAY."""
    input:
        lambda wildcards: pssst.mark_before("solve", wildcards.day),
    output:
        touch(MARKS + "/{day}.solve"),
    priority: lambda wildcards: pssst.priority("solve", wildcards.day)
    resources:
        days=1,
    run:
        pssst.solve(wildcards.day)
