"""Commands in processes of their own, forked from one that has done the imports, which take seconds."""

import atexit
import multiprocessing
import os
import runpy
import sys
import tempfile

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "pssst.cli.workflow.launcher",
        "pssst.steps.days",
        "pssst.steps.examples",
        "distributed",
        "snakemake.cli",
        "snakemake.workflow",
    ]
)


def run_script(command, cwd, timeout_s=900):
    """Run an installed Python script; gives its exit status, and all that it said."""
    with tempfile.NamedTemporaryFile("r") as said:
        arguments = list(map(str, command)), cwd, dict(os.environ), said.name
        process = _CONTEXT.Process(target=_as_main, args=arguments)
        process.start()
        process.join(timeout_s)
        process.kill()
        return process.exitcode, said.read()


def _as_main(command, cwd, environment, said):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    file = os.open(said, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(file, stream)
    sys.argv = command
    try:
        runpy.run_path(command[0], run_name="__main__")
    finally:
        atexit._run_exitfuncs()  # multiprocessing would skip them
