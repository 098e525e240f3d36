"""Write the files that are made from the code: `make docs`. A test checks that they are current."""

import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer.main

import pssst
from pssst.cli import app
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS
from pssst.products.catalogue import TABLES, AllSettings

ROOT = Path(__file__).resolve().parents[1]
GENERATED = "<!-- `make docs` writes this page from the code. Edit the descriptions there. -->"


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _comment(text: str | None, indent: str = "") -> list[str]:
    lead = f"{indent}# "
    return textwrap.wrap(_one_line(text), 110, initial_indent=lead, subsequent_indent=lead)


def _table(header: Iterable[str], rows: Iterable[Iterable[str | None]]) -> list[str]:
    header = list(header)
    lines = ([_one_line(cell).replace("|", "&#124;") for cell in row] for row in (header, *rows))
    first, *others = (f"| {' | '.join(line)} |" for line in lines)
    return ["", first, "|---" * len(header) + "|", *others]


def config_yaml() -> Iterator[str]:
    yield "# Every setting, at its default. Copy the lines that you change into a file, and give that file to"
    yield "# `pssst run --config` or `snakemake --configfile`. For one, use `--set section.key=value`."
    defaults = AllSettings().model_dump(mode="json")
    for name, section in AllSettings.sections().items():
        yield from ["", *_comment(section.__doc__), f"{name}:" + " {}" * (not section.model_fields)]
        for key, field in section.model_fields.items():
            yield from _comment(field.description, "  ")
            yield f"  {key}: {json.dumps(defaults[name][key])}"


def settings_page() -> Iterator[str]:
    yield from ["# Settings", "", GENERATED, ""]
    yield "[Getting started](../getting-started.md#settings) shows how to change a setting."
    yield "`config/config.yaml` holds the same list as a file that you can copy."
    defaults = AllSettings().model_dump(mode="json")
    for name, section in AllSettings.sections().items():
        if not section.model_fields:
            continue
        redone = f"A change redoes the `{section.STEP}` step and the steps after it." if section.STEP else ""
        yield from ["", f"## {name}", "", _one_line(f"{section.__doc__} {redone}")]
        yield from _table(
            ("setting", "default", "meaning"),
            (
                (f"`{name}.{key}`", f"`{json.dumps(defaults[name][key])}`", field.description)
                for key, field in section.model_fields.items()
            ),
        )
    yield from ["", "## Earlier names", "", "These names still work."]
    names = AllSettings.present_names().items()
    yield from _table(("earlier name", "present name"), ((f"`{old}`", f"`{new}`") for old, new in names))


def columns_page() -> Iterator[str]:
    yield from ["# Columns of echoes and meteors", "", GENERATED, ""]
    yield "[Results](../outputs.md) explains the files, the conventions and the statuses."
    for name, columns in (("echoes", ECHO_COLUMNS), ("meteors", METEOR_COLUMNS)):
        yield from ["", f"## {name}.parquet"]
        yield from _table(
            ("column", "meaning"), ((f"`{key}`", each.meaning) for key, each in columns.items())
        )


def tables_page() -> Iterator[str]:
    yield from ["# Summary tables", "", GENERATED, ""]
    yield "A run writes these tables for each year and for all years."
    yield "[Results](../outputs.md#summary-tables) gives the rules that hold for all of them."
    yield from _table(
        ("table", "holds"), ((f"[`{name}.csv`](#{name}csv)", table.holds) for name, table in TABLES.items())
    )
    for name, table in TABLES.items():
        yield from ["", f"## {name}.csv"]
        yield from _table(("column", "meaning"), ((f"`{key}`", text) for key, text in table.columns.items()))


def commands_page() -> Iterator[str]:
    yield from ["# Commands", "", GENERATED]
    for name, command in typer.main.get_command(app).commands.items():
        about, _, example = inspect.cleandoc(command.help).partition("Example")
        yield from ["", f"## pssst {name}", "", about.strip(), "", "```console"]
        yield from (f"$ {line}" for line in re.findall(r"pssst .*", example))
        yield "```"
        yield from _table(("argument", "meaning"), ((_usage(each), each.help) for each in command.params))


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`"
    value = "" if parameter.is_flag else f" {parameter.metavar or 'VALUE'}"
    return f"`{parameter.opts[0]}{value.replace('|', '` or `')}`"


def python_page() -> Iterator[str]:
    yield from ["# Python", "", GENERATED, ""]
    yield "[From Python](../python.md) has examples. [Readers](../readers.md) describes `pssst.readers`."
    yield "Everything else is internal."
    for name in sorted(pssst.__all__, key=lambda name: (name[0].isupper(), name)):
        value = getattr(pssst, name)
        yield from ["", f"## pssst.{name}", ""]
        if not inspect.isclass(value):
            yield from [f"`{_call(f'pssst.{name}', value)}`", ""]
        yield inspect.getdoc(value)
        members = {key: each for key, each in vars(value).items() if not key.startswith("_")}
        if inspect.isclass(value) and members:
            rows = [(f"`{_call(key, each)}`", each.__doc__) for key, each in members.items()]
            yield from _table(("member", "meaning"), rows)


def _call(name: str, function: Any) -> str:
    if not callable(function):
        return name
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


FILES = {
    "config/config.yaml": config_yaml,
    "docs/reference/settings.md": settings_page,
    "docs/reference/columns.md": columns_page,
    "docs/reference/tables.md": tables_page,
    "docs/reference/commands.md": commands_page,
    "docs/reference/python.md": python_page,
}


def text_of(path: str) -> str:
    return "\n".join(FILES[path]()) + "\n"


if __name__ == "__main__":
    for path in FILES:
        (ROOT / path).write_text(text_of(path), encoding="utf-8")
