"""The steps of one day. Each spreads its own work over the Dask cluster.

Later steps go first, so a day is finished before another is staged.
"""


rule stage:
    """Copy a day's raw streams into staged/DAY.zarr."""
    output:
        touch(MARKS + "/{day}.stage"),
    priority: 1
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
    priority: 2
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
    priority: 3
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
    priority: 4
    resources:
        days=1,
    run:
        pssst.solve(wildcards.day)
