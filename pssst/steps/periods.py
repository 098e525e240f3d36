"""A period's folder: every product's tables and figures, and what the report shows of them."""

import json
import shutil
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from pssst.model.spreadsheet import write_csv
from pssst.products.catalogue import IN_REPORT_ORDER, PRODUCTS, TABLES, YEARLY_FILES
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result
from pssst.report.canvas import png
from pssst.report.items import Item, Panel
from pssst.report.layout import ALL, FIGURES, PAGE, PROVENANCE

drawing = threading.Lock()  # Matplotlib's text layout is not safe between a worker's threads
_DECIMALS = 6
_PRODUCTS_AT_ONCE = 3
Items = list[dict[str, Any]]


def summarise_period(period: Period, years: Sequence[Path] = ()) -> None:
    """Fill the period's folder. That of all years also takes the finished folders of the `years`."""
    if len(years) == 1:
        return _copy_year(years[0], period.folder)
    (period.folder / FIGURES).mkdir(parents=True)
    sections = _run_products(period, years)
    ordered: list[Result] = [period.results[product.name] for product in IN_REPORT_ORDER]
    overview = {
        "period": period.name,
        **{column: value for result in ordered for column, value in result.overview.items()},
        **{key: period.provenance[key] for key in ("format_version", "pssst_version")},
    }
    write_csv(_rounded(pd.DataFrame([overview])), period.folder / "overview.csv")
    _write_json(period.provenance, period.folder / PROVENANCE)
    _write_json(_page(period, overview, ordered, sections), period.folder / PAGE)
    return None


def _run_products(period: Period, years: Sequence[Path]) -> dict[str, Items]:
    """Each product's items for the report. A few run at once, so that one long task leaves no worker idle."""
    futures: dict[str, Future[Items]] = {}

    def run(product: Product) -> Items:
        for needed in product.needs:
            futures[needed].result()
        return _run_product(product, period, years)

    threads = ThreadPoolExecutor(_PRODUCTS_AT_ONCE)
    try:
        # They start in this order, in which none waits for a later one.
        for name, product in PRODUCTS.items():
            futures[name] = threads.submit(copy_context().run, run, product)
        return {name: future.result() for name, future in futures.items()}
    finally:
        threads.shutdown(cancel_futures=True)


def _run_product(product: Product, period: Period, years: Sequence[Path]) -> Items:
    result = period.results[product.name] = product.summarise(period)
    for name, table in product.tables.items():
        path = period.folder / f"{name}.csv"
        if table.joined and period.is_all:
            _join([year / path.name for year in years], path)
        else:
            write_csv(_rounded(result.tables[name]), path)
    if result.lacks or not period.settings.report.figures:
        return []
    [items] = period.spread(draw_product, [(product.name, result, period.folder / FIGURES)])
    return list(items)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    return table.round(dict.fromkeys(table.select_dtypes("float"), _DECIMALS))


def _page(
    period: Period, overview: dict[str, Any], results: list[Result], sections: dict[str, Items]
) -> dict[str, Any]:
    return {
        "overview": json.loads(pd.Series(overview).to_json()),
        "numbers": {label: text for result in results for label, text in result.numbers.items()},
        "lines": [line for result in results for line in result.lines],
        "warnings": [warning for result in results for warning in result.warnings],
        "lacks": list(dict.fromkeys(result.lacks for result in results if result.lacks)),
        "lacking": [product.title for product in IN_REPORT_ORDER if period.results[product.name].lacks],
        "sections": [
            {"name": product.name, "title": product.title, "content": items}
            for product in IN_REPORT_ORDER
            if (items := sections[product.name])
        ],
        "files": {f"{name}.csv": table.holds for name, table in TABLES.items()}
        | ({} if period.is_all else YEARLY_FILES),
    }


def draw_product(name: str, result: Result, folder: Path) -> Items:
    with drawing:
        return [save_item(item, folder) for item in PRODUCTS[name].draw(result)]


def save_item(item: Item, folder: Path) -> dict[str, Any]:
    """The item as the page takes it. A figure is written into the folder."""
    if not isinstance(item, Panel):
        return {"kind": type(item).__name__.lower()} | asdict(item)
    if isinstance(item.content, str):
        return {"kind": "missing", "title": item.title, "text": item.content}
    (folder / f"{item.name}.png").write_bytes(png(item.content))
    return {"kind": "figure", "file": f"{item.name}.png"} | asdict(replace(item, content=""))


def _join(parts: list[Path], target: Path) -> None:
    with target.open("wb") as joined:
        for part in parts:
            with part.open("rb") as file:
                header = file.readline()
                joined.write(b"" if joined.tell() else header)
                shutil.copyfileobj(file, joined)


def _copy_year(year: Path, folder: Path) -> None:
    """With one year, all years are that year."""
    shutil.copytree(year / FIGURES, folder / FIGURES)
    for name in (PROVENANCE, *(f"{table}.csv" for table in TABLES)):
        shutil.copyfile(year / name, folder / name)
    header, row = (year / "overview.csv").read_bytes().split(b"\n", 1)
    (folder / "overview.csv").write_bytes(header + b"\n" + row.replace(year.name.encode(), ALL.encode(), 1))
    page = json.loads((year / PAGE).read_bytes())
    page["overview"]["period"] = ALL
    page["files"] = {name: holds for name, holds in page["files"].items() if name not in YEARLY_FILES}
    _write_json(page, folder / PAGE)


def _write_json(content: Any, path: Path) -> None:
    path.write_text(json.dumps(content, indent=1, default=str) + "\n")
