"""Parquet tables that say what made them."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pssst.model.errors import InputError
from pssst.model.schema import FORMAT_VERSION
from pssst.stores import migrations
from pssst.stores.output import DamagedError, check_format

_KEY = b"pssst"


def write_table(table: pd.DataFrame, path: Path, provenance: dict[str, Any]) -> None:
    arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    arrow = arrow.replace_schema_metadata(arrow.schema.metadata | {_KEY: json.dumps(provenance)})
    with path.open("wb") as file:  # Arrow's own file errors would lose the errno of a full disk
        pq.write_table(arrow, file, compression="zstd", use_dictionary=_repetitive(arrow))


def _repetitive(table: pa.Table) -> list[str]:
    """The columns of a few texts. For the others, a dictionary takes long to build and saves little."""
    return [name for name in table.column_names if name.endswith(("_status", "verdict", "station", "source"))]


def read_table(path: Path, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """The table in today's format, with all its columns or only these."""
    with _opened(path) as file:
        version = _provenance(file)["format_version"]
        stored = None if columns is None or version < FORMAT_VERSION else list(columns)
        table = file.read(stored, use_threads=False).to_pandas(use_threads=False)
    table = migrations.migrate(table, version, migrations.TABLES)
    return table if columns is None else table.reindex(columns=list(columns))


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
        raise DamagedError(path, "is missing") from None
    except (InputError, MemoryError):
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        if getattr(error, "errno", None):
            raise
        raise DamagedError(path, f"is damaged ({str(error).strip()[:200]})") from None
