"""Write the files that are made from the code. A test checks that they are current."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

from pssst.products.catalogue import AllSettings

ROOT = Path(__file__).resolve().parents[1]


def _comment(text: str | None, indent: str = "") -> list[str]:
    lead = f"{indent}# "
    return textwrap.wrap(" ".join((text or "").split()), 110, initial_indent=lead, subsequent_indent=lead)


def config_yaml() -> Iterator[str]:
    yield "# Every setting, at its default. Copy the lines that you change into a file, and give that file to"
    yield "# `pssst run --config` or `snakemake --configfile`. For one, use `--set section.key=value`."
    defaults = AllSettings().model_dump(mode="json")
    for name, section in AllSettings.sections().items():
        yield from ["", *_comment(section.__doc__), f"{name}:" + " {}" * (not section.model_fields)]
        for key, field in section.model_fields.items():
            yield from _comment(field.description, "  ")
            yield f"  {key}: {json.dumps(defaults[name][key])}"


FILES = {"config/config.yaml": config_yaml}

if __name__ == "__main__":
    for path, lines in FILES.items():
        (ROOT / path).write_text("\n".join(lines()) + "\n", encoding="utf-8")
