"""The report: one offline page made of the periods' figures and tables."""

import base64
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from pssst.report.items import lacks_line, number
from pssst.report.layout import ALL, FIGURES, PAGE, PROVENANCE

EMBEDDED_BYTES = 18_000_000
"""Keeps the page under 20 MB: past this, the oldest years show their figures from the folders."""


def render_report(
    summary: Path,
    years: Sequence[str],
    provenance: dict[str, Any],
    examples: Sequence[tuple[str, bytes]],
) -> str:
    """The page for the folder that holds `summary/`, where each period has been summarised.

    Each example is a title and a PNG picture.
    """
    periods = [_period(summary / name) for name in (years if len(years) == 1 else [ALL, *years])]
    pictures = [(title, _data_url(picture)) for title, picture in examples]
    _embed(summary, [periods[0], *periods[:0:-1]], EMBEDDED_BYTES - sum(len(url) for _, url in pictures))
    return _template().render(
        periods=periods,
        examples=pictures,
        warnings=periods[0]["warnings"],
        provenance=provenance,
        radar=provenance["radar"],
        listings={
            "Settings": list(_flattened(provenance["settings"])),
            "Radar": list(_flattened(provenance["radar"])),
            "Versions": list(_flattened(provenance["versions"])),
        },
    )


def _period(folder: Path) -> dict[str, Any]:
    page = json.loads((folder / PAGE).read_bytes())
    missing = [
        item for section in page["sections"] for item in section["content"] if item["kind"] == "missing"
    ]
    for section in page["sections"]:
        section["content"] = [item for item in section["content"] if item not in missing]
    page["sections"] = [section for section in page["sections"] if section["content"]]
    page["lacks"] = list(dict.fromkeys([*page["lacks"], *(item["text"] for item in missing)]))
    page["lacks_line"] = lacks_line(page.get("lacking", [])) or "Some figures need other or more data."
    return page | {"name": folder.name, "title": "All years" if folder.name == ALL else folder.name}


def _embed(summary: Path, periods: Sequence[dict[str, Any]], room_bytes: int) -> None:
    """Give each drawn figure its `source`: the picture itself while there is room, and then its path."""
    for period in periods:
        for panel in (panel for part in period["sections"] for panel in part["content"] if "file" in panel):
            path = f"{period['name']}/{FIGURES}/{panel['file']}"
            url = _data_url((summary / path).read_bytes())
            room_bytes -= len(url)
            panel["path"] = f"summary/{path}"
            panel["source"] = url if room_bytes >= 0 else panel["path"]


def _data_url(picture: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def _flattened(content: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings as dotted keys, as `--set` takes them."""
    if isinstance(content, list | tuple) and any(isinstance(item, dict) for item in content):
        content = dict(enumerate(content))
    if isinstance(content, dict):
        for name, value in content.items():
            yield from _flattened(value, f"{key}.{name}" if key else str(name))
    else:
        yield (
            key,
            content if isinstance(content, str) else json.dumps(content, default=str, ensure_ascii=False),
        )


def _with_code(text: str) -> Markup:
    """The text, escaped, with what stands between backticks set as code."""
    parts = text.split("`") if text.count("`") % 2 == 0 else [text]
    return Markup().join(
        Markup("<code>{}</code>").format(part) if k % 2 else part for k, part in enumerate(parts)
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pssst.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, with_code=_with_code)
    environment.globals.update(provenance_file=PROVENANCE)
    return environment.get_template("report.html")
