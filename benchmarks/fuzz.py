"""Feeds damaged files to every reader: any outcome but a result or a short InputError is a fault.

python benchmarks/fuzz.py --seconds 60 [--only ud3,cev] [--seed 1]
"""

import argparse
import gzip
import io
import random
import re
import resource
import runpy
import shutil
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.echoes.positions import judge_positions
from pssst.formats import (
    RawFile,
    count_echoes,
    identify_all,
    open_stream,
    read_bundle,
    read_event,
    read_positions,
)
from pssst.model.errors import InputError
from pssst.model.radar import Radar, load_radar
from pssst.model.settings import Settings

ROOT = Path(__file__).parents[1]
SLOW_S = 2.0
MEMORY_LIMIT_BYTES = 3 << 30
ODD = [
    b"0",
    b"-1",
    b"1e9",
    b"1e308",
    b"9" * 30,
    b"nan",
    b"inf",
    b"0.5",
    b"1e-300",
    b"",
    b"1,5",
    b"\xff",
    b"\n",
]
ODD += [b'"', b"[]", b"{}", b"null", b"true", b"[1]", b"{a: 1}", b"*a", b"&a", b"%", b"\xc2\xb2", b"\0"]
CHANGES = """
changes:
  - {from: 2018-06-01, conjugate: true, gates: {count: 60}, stations: [{name: remote1, remove: true}]}
  - {from: 2019-06-01, stations: [{name: main, phases_deg: [0, 1, 2, 3, 4]}]}
"""
SETTINGS = Settings()


class Target(NamedTuple):
    name: str
    content: bytes
    read: Callable[[Path], object]


def read_raw(path: Path, radar: Radar | None = None) -> None:
    found = identify_all(path, path.parent, radar, SETTINGS.input)
    for file in found:
        if isinstance(file, RawFile):
            read_whole(file)
    for error in found:
        if isinstance(error, InputError):
            raise error


def read_whole(file: RawFile) -> None:
    if file.kind == "stream":
        with open_stream(file) as read:
            assert np.isfinite(read(0, min(file.pulses, 1000))).all()
    elif file.kind == "event":
        assert np.isfinite(read_event(file).iq).all()
    else:
        judge_positions(read_positions(file), pd.DataFrame(), file.radar, SETTINGS)


def read_echoes(path: Path) -> None:
    batches = read_bundle(path, range_km=100, frequency_hz=3e7, prf_hz=532)
    assert sum(len(batch.iq) for batch in batches) == count_echoes(path)


def saved(save: Callable[..., None], *arrays: np.ndarray, **named: object) -> bytes:
    save(buffer := io.BytesIO(), *arrays, **named)
    return buffer.getvalue()


def targets(folder: Path) -> dict[str, Target]:
    """A sound file of each format, from the writers that the tests use."""
    kit = SimpleNamespace(**runpy.run_path(str(ROOT / "tests/format_kit.py")))
    values = kit.samples()
    radar = kit.radar({"dtype": ">f4", "order": ["gate", "iq", "pulse", "channel"], "chunk_header_bytes": 5})
    stream, iq = kit.stream_bytes(values, radar), values[:, :, 0].transpose(1, 0, 2)
    (hdf5, *_) = kit.write_digital_rf(folder / "sound/main", values.reshape(-1, 3, 2), 300)
    text = saved(partial(np.savetxt, fmt="%d"), np.column_stack([np.arange(150), iq[0]]))
    members = {"day.mpd": kit.POSITIONS.encode(), "a long name " * 9: kit.event_bytes(iq[:3])}
    return {
        "stream": Target(kit.NAME, stream, partial(read_raw, radar=radar)),
        "gzip": Target(kit.NAME, gzip.compress(stream, mtime=0), partial(read_raw, radar=radar)),
        "ud3": Target("raw.site.00000000", kit.ud3_bytes(values, RXLIST="1 0 1"), read_raw),
        "cev": Target("ME20200913.00001", kit.event_bytes(iq[:3]), read_raw),
        "mpd": Target("mp20240302.site.mpd", kit.POSITIONS.encode(), read_raw),
        "joined": Target("days", kit.POSITIONS.encode() * 2, read_raw),
        "tar": Target("days.tar", kit.tar_bytes(members), read_raw),
        "zip": Target("days.zip", kit.zip_bytes(members), read_raw),
        "xz": Target("days.tar.xz", kit.COMPRESSIONS[".xz"](kit.tar_bytes(members)), read_raw),
        "mev": Target("mev.dat", kit.mev_bytes(iq), read_echoes),
        "npz": Target("echoes.npz", saved(np.savez_compressed, iq=iq, range_km=[99] * 6), read_echoes),
        "npy": Target("echoes.npy", saved(np.save, iq), read_echoes),
        "text": Target("echo.txt", b"# prf_hz: 532\nn i q\n" + text, read_echoes),
        "unnamed": Target("echo.txt", text, read_echoes),
        "radar": Target(
            "radar.yaml", ((ROOT / "config/radars/cmor.yaml").read_text() + CHANGES).encode(), load_radar
        ),
        "digital_rf": Target(
            f"main/hour/{hdf5.name}", hdf5.read_bytes(), partial(read_raw, radar=kit.radar())
        ),
    }


def damaged(content: bytes, draw: random.Random) -> bytes:
    """One to three cuts, changed bytes, repeats or odd values, most of them in the header."""
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(min(len(content), draw.choice([600, len(content)])) + 1)
        length, kind = draw.choice([1, 1, 2, 4, 8, 200]), draw.randrange(8)
        if kind == 0:
            content = content[:at]
        elif kind == 1:
            content = content[:at] + content[max(at + draw.choice([length, -length]), 0) :]
        elif kind < 5:
            new = draw.choice([draw.randbytes(length), bytes(length), b"\xff" * length])
            content = content[:at] + new + content[at + length :]
        elif word := re.compile(rb"[\d.]+" if kind < 7 else rb"\w+").search(content, at):
            content = content[: word.start()] + draw.choice(ODD) + content[word.end() :]
    return content


def outcome(target: Target, path: Path) -> str:
    start = time.process_time()
    try:
        target.read(path)
        result = "read"
    except InputError as error:
        result = "refused" if path.name in str(error) and str(error).count("\n") < 2 else f"unclear: {error}"
    except Exception as error:
        ours = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if "site-packages" not in frame.filename
        ]
        result = f"{type(error).__name__} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
    return "slow" if time.process_time() - start > SLOW_S else result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of CPU, for each format")
    parser.add_argument("--only", default="", help="formats, with commas between them")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    folder, faults = Path(tempfile.mkdtemp(prefix="pssst-fuzz-")), 0
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT_BYTES, MEMORY_LIMIT_BYTES))
    warnings.simplefilter("error")
    for name, target in targets(folder).items():
        if options.only and name not in options.only.split(","):
            continue
        path, draw, counts = folder / target.name, random.Random(options.seed), Counter[str]()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(target.content)
        target.read(path)
        stop = time.process_time() + options.seconds
        while time.process_time() < stop:
            path.write_bytes(damaged(target.content, draw))
            counts[result := outcome(target, path)] += 1
            if result not in ("read", "refused") and counts[result] == 1:
                faults += 1
                print(f"FAULT {result}: {shutil.copy(path, folder / f'{name}-{faults}')}")
        print(f"{name}: {dict(counts)}", flush=True)
    print(f"{faults} faults; peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB")
    if not faults:
        shutil.rmtree(folder)
    return min(faults, 1)


if __name__ == "__main__":
    sys.exit(main())
