"""The manual's examples run, and its links and tables are true. `console` blocks are left out."""

import os
import re
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import yaml

from pssst.archive.config import load_settings
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS
from pssst.model.shipped import ROOT
from pssst.products.catalogue import AllSettings as Settings

BIN = Path(sys.executable).parent
FIRST = ROOT / "docs" / "getting-started.md"
PAGES = [FIRST, ROOT / "README.md", *sorted(set(ROOT.glob("docs/**/*.md")) - {FIRST})]
SMALLER = f"""#!/bin/sh
case "$*" in
    simulate*--echoes*) ;;
    simulate*) set -- "$@" --seconds 20 --meteors 12 ;;
    reproduce*) set -- "$@" --quick ;;
esac
exec {shlex.quote(str(BIN / "pssst"))} "$@"
"""


def blocks(language, pages=PAGES):
    return [
        block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    ]


def test_the_examples_run(tmp_path, monkeypatch):
    """In order and in one folder, with smaller simulations; a line that several pages share runs once."""
    (tmp_path / "pssst").write_text(SMALLER)
    (tmp_path / "pssst").chmod(0o755)
    first, others = (
        [line.split("  #")[0].strip() for block in blocks("sh", pages) for line in block.splitlines()]
        for pages in (PAGES[:1], PAGES[1:])
    )
    script = "\n".join(first + [line for line in others if line not in first])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path), str(BIN), os.environ["PATH"]]))
    result = subprocess.run(["bash", "-ex", "-c", script], capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stderr
    assert "Finished 4 days" in result.stdout
    assert "Finished 1 day " in result.stdout
    assert (tmp_path / "demo" / "echo.png").exists()
    for block in blocks("python"):
        exec(block, {})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_map_of_the_paper_names_modules_that_exist():
    modules = re.findall(r"`(\w+/\w+\.py)`", (ROOT / "docs" / "paper.md").read_text())
    assert len(modules) > 15
    assert [module for module in modules if not (ROOT / "pssst" / module).exists()] == []


def test_every_column_is_described_as_it_is_declared():
    page = (ROOT / "docs" / "outputs.md").read_text()
    for name, column in [*ECHO_COLUMNS.items(), *METEOR_COLUMNS.items()]:
        assert f"| `{name}` | {column.meaning} |" in page


def test_config_yaml_has_every_setting_commented_at_its_default():
    path = ROOT / "config" / "config.yaml"
    assert yaml.safe_load(path.read_text()) == Settings().model_dump(mode="json")
    assert load_settings(path).model_dump() == Settings().model_dump()
    lines = path.read_text().splitlines()
    uncommented = [line for before, line in pairwise(lines) if re.match(r" *\w", line) and "#" not in before]
    assert uncommented == []


def test_the_example_slurm_settings_load(tmp_path):
    (tmp_path / "site.yaml").write_text(*blocks("yaml", [ROOT / "docs" / "clusters.md"]))
    assert load_settings(tmp_path / "site.yaml", ["slurm.walltime=2:30:00"]).slurm.model_dump(
        exclude_defaults=True
    ) == {
        "queue": "short",
        "account": "meteors",
        "walltime": "2:30:00",
        "interface": "ib0",
        "extra": ("--qos=normal",),
    }
