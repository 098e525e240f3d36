"""Whether a stream's stated layout fits its bytes, and which layout does."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from pssst.diagnose.finding import FINE, UNKNOWN, WRONG, Finding
from pssst.diagnose.sample_types import SampleType, bits_per_byte, decode, likely_types
from pssst.diagnose.structure import nats_per_sample
from pssst.formats.layout import Layout
from pssst.model.arrays import Floats
from pssst.model.radar import AXES, MAX_GATES
from pssst.model.wording import counted, some

TOPIC = "Layout"
WINDOW_PULSES, MAX_WINDOW_BYTES = 800, 2 << 20
CLEAR_NATS, CLEAR_NATS_PER_SAMPLE = 60.0, 2e-4
"""A layout is clearly better once it shortens the description by the sum of these."""
RESPLIT_NATS_PER_SAMPLE = 0.03
"""Neighbouring gates share an echo as receivers do, so only DC offsets and noise can tell them apart."""
MAX_RECEIVERS, GATES_FACTOR, MAX_HEADERS, MAX_MOVES = 16, 4, 24, 4


class Bytes(NamedTuple):
    """The start of one of a station's files, which is of the commonest size among them."""

    station: str
    content: bytes
    size: int
    files_of_size: int
    spacing_pulses: int | None
    """The usual step from one file's start to the next, if there are several."""


class Verdict(NamedTuple):
    """The best layout, and whether the bytes clearly prefer it to all others tried."""

    best: Layout
    is_clear: bool


def layout_finding(samples: Iterable[tuple[Bytes, Layout]]) -> Finding:
    """The verdict on the first station whose layout is wrong, or else on all."""
    clear = False
    for data, stated in samples:
        verdict = find_layout(data, stated)
        if verdict.best != stated:
            return _correction(data, stated, verdict)
        if (spare := stated.whole_pulses(data.size)[1]) and data.files_of_size > 2:
            return Finding(
                TOPIC,
                WRONG,
                f"{data.files_of_size:,} files of {data.station} each have {counted(spare, 'byte')} left "
                "over, which no layout tried explains. Check the headers, gates.count and the antennas.",
            )
        clear |= verdict.is_clear
    if clear:
        return Finding(
            TOPIC, FINE, "The stated type, order and sizes fit the bytes better than any other tried."
        )
    return Finding(TOPIC, UNKNOWN, "The sample has too little signal to distinguish this layout from others.")


def find_layout(data: Bytes, stated: Layout) -> Verdict:
    """From the stated layout, take the best single change for as long as one clearly helps."""
    if not (types := likely_types(data.content, stated.dtype)):
        return Verdict(stated, False)
    best = replace(stated, dtype=types[0])
    window = _most_active_bytes(data.content, best)
    margin = CLEAR_NATS / (len(window) / best.dtype.itemsize / 2) + CLEAR_NATS_PER_SAMPLE

    @cache
    def cost(layout: Layout) -> float:
        """Sizes that many files share count as evidence; one file may just be cut."""
        doubt = (2 if data.files_of_size > 1 else 0.5) * (not _fills(layout, data.size))
        doubt += 0.25 * (not _is_seamless(layout, data))
        resplit = layout.receivers != stated.receivers and layout.gates != stated.gates
        nats = nats_per_sample(_arranged(data.content, layout, window))
        return nats + margin * doubt + RESPLIT_NATS_PER_SAMPLE * resplit

    for _ in range(MAX_MOVES):
        rivals = [
            layout for layout in _neighbours(best, types, data) if layout.chunk_bytes < len(data.content)
        ]
        leader = min(rivals, key=cost, default=best)
        if not cost(leader) < cost(best) - margin:
            break
        best = next(layout for layout in rivals if cost(layout) < cost(leader) + margin / 8)
    others = [layout for layout in rivals if layout != best and _fills(layout, data.size)]
    if _is_seamless(best, data):
        others = [layout for layout in others if _is_seamless(layout, data)]
    return Verdict(best, bool(others) and min(map(cost, others)) > cost(best) + margin)


def _fills(layout: Layout, size: int) -> bool:
    return layout.whole_pulses(size)[1] == 0


def _is_seamless(layout: Layout, data: Bytes) -> bool:
    """Whether each file would end just as the next begins."""
    return layout.whole_pulses(data.size)[0] == data.spacing_pulses


def _most_active_bytes(content: bytes, layout: Layout) -> range:
    """The bytes with the most lasting signal, since noise alone looks the same in any order."""
    dtype, blocks = layout.dtype, 256
    skip = min(
        range(dtype.itemsize),
        key=lambda skip: bits_per_byte(content[len(content) // 16 * 8 + skip :][:2048], dtype),
    )
    values = decode(content, dtype, skip)
    length = min(WINDOW_PULSES * layout.pulse_bytes, MAX_WINDOW_BYTES) // dtype.itemsize
    if len(values) <= length:
        return range(len(content))
    low, middle, high = np.percentile(values[:: len(values) // 10_000 | 1], [5, 50, 95])
    block = max(length // blocks, 1)
    values, reach = values[: len(values) // block * block], 1.25 * (high - low)
    loud = (values < middle - reach) | (values > middle + reach)
    activity = np.convolve(np.log1p(loud.reshape(-1, block).sum(axis=1) / 10), np.hanning(blocks), "valid")
    start = int(np.argmax(activity)) * block * dtype.itemsize
    return range(start, start + length * dtype.itemsize)


def _arranged(content: bytes, layout: Layout, window: range) -> Floats:
    """[pulse, gate, receiver, I/Q] of the chunks that meet the window, with NaN outside it."""
    size = layout.dtype.itemsize
    first, last = (
        max(byte - layout.file_header_bytes, 0) // layout.chunk_bytes for byte in (window[0], window[-1])
    )
    chunks = np.full((last + 1 - first, layout.chunk_pulses * layout.pulse_bytes // size), np.nan, np.float32)
    for number, chunk in enumerate(chunks, first):
        start = layout.chunk_start(number)
        skipped = max(window.start - start, 0) // size
        values = decode(
            content, layout.dtype, start + skipped * size, min(start + chunk.size * size, window.stop)
        )
        chunk[skipped : skipped + len(values)] = values
    stored = chunks.reshape(-1, *layout.shape(layout.chunk_pulses))
    samples = stored.transpose([0, *(1 + layout.order.index(axis) for axis in AXES)])
    samples = samples.reshape(-1, layout.gates, layout.receivers, 2)
    return samples[np.isfinite(samples[:, [0, -1], 0]).any(axis=(1, 2))] if layout.by_pulse else samples


def _neighbours(layout: Layout, types: list[SampleType], data: Bytes) -> list[Layout]:
    """The layouts one change away, the likelier first."""
    changed = [
        *(other for dtype in types for other in _other_headers(replace(layout, dtype=dtype), data)),
        *_other_orders(layout),
        *_other_shapes(layout, data.size),
    ]
    return [other for other in dict.fromkeys(changed) if other != layout]


def _other_orders(layout: Layout) -> Iterator[Layout]:
    """An axis of length 1 may stand anywhere."""
    lengths = dict(zip(layout.order, layout.shape(layout.chunk_pulses), strict=True))
    seen = set()
    for order in (layout.order, *permutations(AXES)):
        if (kept := tuple(axis for axis in order if lengths[axis] > 1)) not in seen:
            seen.add(kept)
            yield replace(layout, order=order)


def _other_shapes(layout: Layout, size: int) -> Iterator[Layout]:
    """Other counts of gates, of receivers or of both, that fill the file with whole chunks."""
    max_gates, cells = min(layout.gates * GATES_FACTOR, MAX_GATES), layout.gates * layout.receivers
    shapes = [
        (gates, layout.receivers) for gates in range(max(layout.gates // GATES_FACTOR, 1), max_gates + 1)
    ]
    for receivers in range(1, MAX_RECEIVERS + 1):
        shapes += [(layout.gates, receivers)] + [(cells // receivers, receivers)] * (cells % receivers == 0)
    for gates, receivers in shapes:
        other = replace(layout, gates=gates, receivers=receivers)
        if (size - other.file_header_bytes) % other.chunk_bytes == 0:
            yield other


def _other_headers(layout: Layout, data: Bytes) -> Iterator[Layout]:
    """The ways to divide the bytes left over by whole chunks between the file's and the chunks' headers."""
    yield layout
    body = layout.chunk_bytes - layout.chunk_header_bytes
    by_spacing = (data.spacing_pulses or 0) // layout.chunk_pulses
    for chunks in dict.fromkeys((data.size // body, by_spacing)):
        spare = data.size - chunks * body
        if chunks and 0 <= spare <= data.size // 10:
            most = spare // chunks
            sizes = sorted(range(min(most, 4096) + 1), key=lambda size: (size % 4 > 0, most - size))
            for size in dict.fromkeys((0, most, *sizes[:MAX_HEADERS])):
                yield replace(layout, file_header_bytes=spare - chunks * size, chunk_header_bytes=size)


def _correction(data: Bytes, stated: Layout, verdict: Verdict) -> Finding:
    best = verdict.best
    (pulses, spare), (kept, _) = stated.whole_pulses(data.size), best.whole_pulses(data.size)
    per_chunk = pulses * stated.chunk_pulses / max(kept, 1)
    only_headers = replace(best, file_header_bytes=0, chunk_header_bytes=0) == stated
    if only_headers and not spare and per_chunk >= stated.chunk_pulses + 1:  # they would just hide pulses
        return Finding(
            TOPIC,
            WRONG,
            f"The files of {data.station} seem to hold {per_chunk:.0f} pulses where "
            f"{stated.chunk_pulses} are stated. Check prf_hz and integrations. Every speed depends on them.",
        )
    keys = {
        "dtype": f'"{best.dtype.str}"',
        "order": f"[{', '.join(best.order)}]",
        "file_header_bytes": best.file_header_bytes,
        "chunk_header_bytes": best.chunk_header_bytes,
    }
    paste = [f"  {key}: {value}" for key, value in keys.items() if getattr(best, key) != getattr(stated, key)]
    changes = ["the keys below"] * bool(paste)
    paste = ["stream:", *paste] if paste else []
    if best.gates != stated.gates:
        changes.append(f"gates.count {best.gates} in place of {stated.gates}")
    if best.receivers != stated.receivers:
        changes.append(f"{counted(best.receivers, 'antenna')} in place of {stated.receivers}")
    text = f"The bytes of {data.station} do not fit the stated layout. They fit better with {some(changes)}."
    if not verdict.is_clear:
        text += " Some other layouts fit equally well, so compare it with the radar's manual."
    return Finding(TOPIC, WRONG, text, tuple(paste))
