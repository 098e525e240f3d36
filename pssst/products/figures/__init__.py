"""A period's figures, as PNG files with an index that the report reads."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from pssst.model.settings import SummarySettings
from pssst.products.common.tally import Tally
from pssst.products.figures import activity, methods, sky, winds
from pssst.report.canvas import Panel, png
from pssst.report.layout import FIGURE_INDEX


def draw_figures(
    tally: Tally, tables: dict[str, pd.DataFrame], folder: Path, settings: SummarySettings
) -> None:
    """Draw every figure that has data into a new folder, and note what the others lack."""
    showers = sky.notable(tables["showers"], settings.shower_figures)
    sections: dict[str, Iterator[Panel]] = {
        "sky": sky.radiant_maps(tally, showers),
        "showers": sky.shower_panels(tally, showers),
        "activity": activity.panels(tables["days"], tally.arrays),
        "comparisons": methods.comparisons(tally.arrays),
        "failures": methods.failures(tally.arrays),
        "winds": winds.panels(tables, tally.arrays, settings),
    }
    folder.mkdir()
    index = {section: [_save(panel, folder) for panel in panels] for section, panels in sections.items()}
    (folder / FIGURE_INDEX).write_text(json.dumps(index, indent=1) + "\n")


def _save(panel: Panel, folder: Path) -> dict[str, Any]:
    entry = {"title": panel.title, "caption": panel.caption, "wide": panel.wide}
    if isinstance(panel.content, str):
        return entry | {"missing": panel.content}
    file = folder / f"{panel.name}.png"
    file.write_bytes(png(panel.content))
    return entry | {"file": file.name}
