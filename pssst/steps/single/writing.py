"""Where the rows of `pssst speed` go: a CSV file, or a short table to read."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from pssst.model.errors import InputError, describe
from pssst.model.schema import HAS_SPEED, OK
from pssst.model.spreadsheet import write_csv

Write = Callable[[pd.DataFrame], None]
SPEED_HEADINGS = {"fit": "fit, km/s", "pssst": "PSSST, km/s", "fresnel": "Fresnel, km/s"}
SPEED_CELLS = {
    "fit": "{speed_km_s:.2f} +-{speed_err_km_s:.2f}",
    "pssst": "{pssst_km_s:.2f} +{pssst_plus_km_s:.2f} -{pssst_minus_km_s:.2f}",
    "fresnel": "{fresnel_km_s:.2f} +-{fresnel_err_km_s:.2f}",
}
NUMBER_HEADINGS = {"range_km": "range, km", "snr_db": "SNR, dB", "wind_m_s": "wind, m/s"}


@contextmanager
def csv_writer(out: Path, columns: Sequence[str]) -> Iterator[Write]:
    """Rows go under a temporary name, so that a failure leaves an earlier file as it was."""
    if str(out) == "-":
        write_csv(pd.DataFrame(columns=columns), sys.stdout)
        yield lambda rows: write_csv(rows, sys.stdout, header=False)
        return
    if out.is_dir():
        raise InputError(f"--out {out}: is a folder; name a CSV file")
    is_device = out.exists() and not out.is_file()
    target = out if is_device else out.resolve()
    partial = out if is_device else target.with_name(f".{os.getpid()}.csv.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            write_csv(pd.DataFrame(columns=columns), file)
            yield lambda rows: write_csv(rows, file, header=False)
        if not is_device:
            partial.replace(target)
    except OSError as error:
        raise InputError(describe(error, out)) from None
    finally:
        if not is_device and partial.exists():
            partial.unlink()


def table_printer(files: Sequence[Path], methods: Sequence[str]) -> Write:
    """Prints aligned lines, with the status in the place of a missing speed."""
    width = max(len(_printable(name)) for name in ("file", *map(str, files)))
    line = f"{{:<{width}}} {{:>6}}" + " {:>10}" * len(NUMBER_HEADINGS) + "  {:<23}" * len(methods)
    headings = [line.format("file", "echo", *NUMBER_HEADINGS.values(), *map(SPEED_HEADINGS.get, methods))]

    def write(rows: pd.DataFrame) -> None:
        lines = [line.format(*_cells(row, methods)) for row in rows.to_dict("records")]
        print("\n".join(text.rstrip() for text in headings + lines), flush=True)
        headings.clear()

    return write


def _cells(row: dict, methods: Sequence[str]) -> list[str]:
    numbers = ["" if pd.isna(row[name]) else f"{row[name]:.1f}" for name in NUMBER_HEADINGS]
    speeds = [_speed_cell(row, method) for method in methods]
    return [_printable(row["file"]), str(row["echo"]), *numbers, *speeds]


def _speed_cell(row: dict, method: str) -> str:
    status, speed = row[f"{method}_status"], SPEED_CELLS[method].format_map(row)
    return speed if status == OK else f"{speed} {status}" if status in HAS_SPEED else status


def _printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)
