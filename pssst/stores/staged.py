"""`staged/DAY.zarr`: a day's raw streams, kept until they have been searched."""

from pathlib import Path
from typing import Any

import zarr
from zarr.codecs import BloscCodec

# Chosen by benchmarks/staging_codecs.py: nearly zstd's ratio, at several times its speed.
CODEC = BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle")


def staged_attributes(path: Path) -> dict[str, Any]:
    try:
        return dict(zarr.open_group(path, mode="r").attrs)
    except (OSError, ValueError):
        return {}
