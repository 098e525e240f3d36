"""The manual's examples run, and its links and tables are true. `console` blocks are left out."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import pytest
import yaml
from warm_start import run_script

import pssst
from pssst.archive.config import load_settings
from pssst.model.shipped import ROOT
from pssst.products.catalogue import TABLES
from pssst.products.catalogue import AllSettings as Settings

BIN = Path(sys.executable).parent
FIRST = ROOT / "docs" / "getting-started.md"
PAGES = [FIRST, ROOT / "README.md", *sorted(set(ROOT.glob("docs/**/*.md")) - {FIRST})]
NO_FIGURES = {"pssst run": ["--set=report.figures=false"], "snakemake": ["report={figures: false}"]}


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"^```{language}\n(.*?)```", re.S | re.M)
    return [block for page in pages for block in pattern.findall(page.read_text())]


def run_example(line):
    """With smaller simulations, and without the report's figures, which have tests of their own."""
    program, *words = shlex.split(os.path.expandvars(line), comments=True)
    if assigned := re.fullmatch(r"(\w+)=\$\((.*)\)", line):
        os.environ[assigned[1]] = subprocess.check_output(assigned[2], shell=True, text=True).strip()
        return ""
    if program not in ("pssst", "snakemake"):
        return subprocess.check_output(line, shell=True, text=True)
    if words[0] == "simulate" and "--echoes" not in words:
        words += ["--seconds", "20", "--meteors", "12"]
    words += next((extra for start, extra in NO_FIGURES.items() if line.startswith(start)), [])
    status, said = run_script([BIN / program, *words], Path.cwd())
    assert status == 0, f"{line}\n{said}"
    return said


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    """In order and in one folder; a line that several pages share runs once."""
    (tmp_path / "Snakefile").write_text(*blocks("snakemake"))
    first, others = (
        [line.strip() for block in blocks("sh", pages) for line in block.splitlines()]
        for pages in (PAGES[:1], PAGES[1:])
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.pathsep.join([str(BIN), os.environ["PATH"]]))
    monkeypatch.setattr(pssst, "run", partial(pssst.run, settings={"report.figures": False}))
    said = "".join(map(run_example, first + [line for line in others if line not in first]))
    assert "Finished 4 days" in said
    assert "Finished 1 day " in said
    assert (tmp_path / "demo" / "echo.png").exists()
    assert len(list(tmp_path.glob("demo/results/bright/*.csv"))) == 5
    for block in blocks("python"):
        exec(block, {})
    assert (tmp_path / "echo.png").exists()
    assert "no such folder: no such file or folder" in capsys.readouterr().out


@pytest.mark.slow
def test_the_example_product_is_part_of_a_run_once_its_module_is_there(finished, tmp_path):
    package = shutil.copytree(ROOT / "pssst", tmp_path / "checkout" / "pssst")
    for name in ("Snakefile", "workflow", "config"):
        (package.parent / name).symlink_to(ROOT / name)
    (package / "products" / "strong.py").write_text(*blocks("python", [ROOT / "docs" / "code.md"]))
    finished.settings = []
    finished.run(
        "--workers", "1", "--set", "strong.min_snr_db=18", prefix=["env", f"PYTHONPATH={package.parent}"]
    )
    assert finished.summary("strong_echoes").echoes.sum() == (finished.table("echoes").snr_db >= 18).sum() > 0
    assert "Strong echoes" in (finished.out / "report.html").read_text()


def test_the_manual_builds_with_no_broken_link(tmp_path):
    built = subprocess.run(
        [BIN / "mkdocs", "build", "-d", tmp_path], cwd=ROOT, capture_output=True, text=True
    )
    assert built.returncode == 0, built.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_the_links_of_the_other_pages_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", (ROOT / name).read_text()):
        target = ROOT / (path or name)
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_map_of_the_paper_names_modules_that_exist():
    modules = re.findall(r"`(\w+/\w+\.py)`", (ROOT / "docs" / "paper.md").read_text())
    assert len(modules) > 15
    assert [module for module in modules if not (ROOT / "pssst" / module).exists()] == []


def test_the_generated_files_are_current():
    generate = runpy.run_path(str(ROOT / "docs" / "generate.py"))
    stale = [path for path in generate["FILES"] if (ROOT / path).read_text() != generate["text_of"](path)]
    assert stale == [], "run `make docs`"


@pytest.mark.parametrize("name", TABLES)
def test_a_summary_table_has_the_columns_that_the_reference_describes(reference, name):
    counts = "|".join(reference.summary("days"))
    patterns = [
        re.sub(r"<\w+>", r"\\w+", column.replace("<count>", f"({counts})")) for column in TABLES[name].columns
    ]
    columns = list(reference.summary(name))
    assert [c for c in columns if not any(re.fullmatch(pattern, c) for pattern in patterns)] == []
    assert [pattern for pattern in patterns if not any(re.fullmatch(pattern, c) for c in columns)] == []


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
