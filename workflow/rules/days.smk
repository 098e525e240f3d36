"""The steps of one day. Each spreads its own work over the Dask cluster.

A step's manifest says what it should be made from: the raw files, the settings and the radar. Snakemake
deletes or overwrites a job's outputs, and a failed job must not cost the good day. So detect, measure and solve
leave their results under .pssst/pending, where a stamp stands for each, and two quick jobs publish them.

Real results are `ancient` where they are inputs, because a copy may lose their times. The stamps carry the
order instead. Keep the `run` lines as they are: Snakemake would redo every day if one changed.
"""

_kept_or_temp = (lambda path: path) if pssst_workflow.keep_staged else temp


rule stage:
    """Copy a day's raw streams into one Zarr store."""
    input:
        pssst_workflow.manifest("{day}/stage"),
    output:
        _kept_or_temp(directory("staged/{day}.zarr")),
        touch(pssst_workflow.stamp("{day}/stage")),
    log:
        "logs/stage/{day}.log",
    wildcard_constraints:
        day=pssst_workflow.day_pattern,
    priority: pssst_workflow.priority(is_staging=True)
    resources:
        pssst_days=1,
    localrule: True
    run:
        pssst_workflow.run.day_step("stage", wildcards.day, log[0])


rule detect:
    """Find the echoes in the streams, read event and position files, and store the samples."""
    input:
        pssst_workflow.manifest("{day}/detect"),
        ancient(pssst_workflow.if_streams("staged/{day}.zarr")),
        pssst_workflow.if_streams(pssst_workflow.stamp("{day}/stage")),
    output:
        touch(pssst_workflow.stamp("{day}/detect")),
    log:
        "logs/detect/{day}.log",
    wildcard_constraints:
        day=pssst_workflow.day_pattern,
    priority: pssst_workflow.priority()
    resources:
        pssst_days=1,
    localrule: True
    run:
        pssst_workflow.run.day_step("detect", wildcards.day, log[0])


rule measure:
    """Give each echo its direction, verdict and speeds."""
    input:
        pssst_workflow.manifest("{day}/measure"),
        pssst_workflow.stamp("{day}/detect"),
    output:
        touch(pssst_workflow.stamp("{day}/measure")),
    log:
        "logs/measure/{day}.log",
    wildcard_constraints:
        day=pssst_workflow.day_pattern,
    priority: pssst_workflow.priority()
    resources:
        pssst_days=1,
    localrule: True
    run:
        pssst_workflow.run.day_step("measure", wildcards.day, log[0])


rule solve:
    """Join echoes into meteors, and find their trajectories, orbits and showers."""
    input:
        pssst_workflow.manifest("{day}/solve"),
        pssst_workflow.stamp("{day}/measure"),
    output:
        touch(pssst_workflow.stamp("{day}/solve")),
    log:
        "logs/solve/{day}.log",
    wildcard_constraints:
        day=pssst_workflow.day_pattern,
    priority: pssst_workflow.priority()
    resources:
        pssst_days=1,
    localrule: True
    run:
        pssst_workflow.run.day_step("solve", wildcards.day, log[0])


rule publish_store:
    """Put a new echo store in place. It waits for its tables, which go with it."""
    input:
        pssst_workflow.stamp("{day}/detect"),
        ancient(pssst_workflow.stamp("{day}/solve")),
    output:
        update(directory("days/{day}/echoes.zarr")),
        touch(pssst_workflow.stamp("{day}/publish_store")),
    log:
        "logs/publish_store/{day}.log",
    wildcard_constraints:
        day=pssst_workflow.day_pattern,
    priority: pssst_workflow.priority()
    localrule: True
    run:
        pssst_workflow.run.publish(wildcards.day, log[0], first_step="detect")


rule publish:
    """Put the day's tables in place."""
    input:
        pssst_workflow.stamp("{day}/solve"),
        ancient(pssst_workflow.if_store("days/{day}/echoes.zarr")),
    output:
        update("days/{day}/echoes.parquet"),
        update("days/{day}/meteors.parquet"),
        touch(pssst_workflow.stamp("{day}/publish")),
    log:
        "logs/publish/{day}.log",
    wildcard_constraints:
        day=pssst_workflow.day_pattern,
    priority: pssst_workflow.priority()
    localrule: True
    run:
        pssst_workflow.run.publish(wildcards.day, log[0], first_step="solve")
