"""Whatever happens to the cache of compiled code, a kernel gives its right value."""

import os
import shutil
import subprocess
import sys

import pytest

KERNELS = """
from pssst.model.compiled import kernel

@kernel
def square(x):
    return x * x

if __name__ == "__main__":
    print(square(7), "hit" if sum(square.entry.stats.cache_hits.values()) else "miss")
"""


def run(folder, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(
        [sys.executable, folder / "kernels.py"], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    (folder / "code").mkdir()
    (folder / "code" / "kernels.py").write_text(KERNELS)
    assert run(folder / "code", folder / "cache") == "49 miss"
    return folder


@pytest.fixture
def copy(compiled, tmp_path):
    return shutil.copytree(compiled, tmp_path / "copy")


def test_another_install_of_the_same_code_finds_the_kernel_and_changed_code_does_not(copy):
    assert run(copy / "code", copy / "cache") == "49 hit"
    (copy / "code" / "callee.py").write_text("# A kernel may call into any file of its folder.")
    assert run(copy / "code", copy / "cache") == "49 miss"


@pytest.mark.parametrize(
    "harm", [lambda whole: b"", lambda whole: whole[:900] + bytes(100) + whole[1000:]], ids=["empty", "zeros"]
)
def test_a_damaged_cache_is_a_miss_and_is_mended(copy, harm):
    for path in (path for path in (copy / "cache").rglob("*") if path.is_file()):
        path.write_bytes(harm(path.read_bytes()))
    assert [run(copy / "code", copy / "cache") for _ in range(2)] == ["49 miss", "49 hit"]


def test_a_cache_that_cannot_be_written_is_a_miss(copy):
    assert run(copy / "code", copy / "code" / "kernels.py" / "cache") == "49 miss"
