"""Parquet tables that say what made them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pssst.model.errors import InputError
from pssst.stores.output import check_format

_KEY = b"pssst"


def write_table(table: pd.DataFrame, path: Path, provenance: dict[str, Any]) -> None:
    arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    arrow = arrow.replace_schema_metadata(arrow.schema.metadata | {_KEY: json.dumps(provenance)})
    with path.open("wb") as file:  # Arrow's own file errors would lose the errno of a full disk
        pq.write_table(arrow, file, compression="zstd")


def read_table(path: Path) -> pd.DataFrame:
    with _opened(path) as file:
        return file.read(use_threads=False).to_pandas(use_threads=False)


def read_provenance(path: Path) -> dict[str, Any]:
    with _opened(path) as file:
        return _provenance(file)


def _provenance(file: pq.ParquetFile) -> dict[str, Any]:
    return dict(json.loads((file.metadata.metadata or {}).get(_KEY, "{}")))


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with path.open("rb") as handle:
            file = pq.ParquetFile(handle)
            check_format(_provenance(file), path)
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: is missing. A run that covers its day will make it again.") from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({error}). Remove it, and it will be made again.") from None
