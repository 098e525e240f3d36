import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["format_kit", "projects"]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
# A shell's background job ignores SIGINT, and the tests of Ctrl-C would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


class DataFolder:
    """`folder / name` is a path, and skips the test if that does not exist."""

    def __init__(self, path):
        self.path = path

    def __truediv__(self, name):
        if not (path := self.path / name).exists():
            pytest.skip(f"{path} is absent; see CONTRIBUTING.md")
        return DataFolder(path) if name == "real" else path


@pytest.fixture(scope="session")
def shared():
    """Reference data that are not ours to ship."""
    beside = Path(__file__).resolve().parents[2] / "shared"
    return DataFolder(Path(os.environ.get("PSSST_TEST_DATA", beside)).absolute())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests of a module share costly fixtures, so one process runs them all."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}-{item.path.stem}"))
