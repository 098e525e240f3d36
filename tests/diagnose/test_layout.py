from dataclasses import replace

import numpy as np
import pytest

from pssst.diagnose.layout import Bytes, find_layout, layout_finding
from pssst.diagnose.sample_types import likely_types
from pssst.formats.layout import Layout
from pssst.model.radar import AXES

CHUNK, CHUNKS, GATES, RECEIVERS = 200, 7, 14, 3
STATED = Layout(np.dtype("<i2"), GATES, RECEIVERS, CHUNK)


def samples(seed=0, echo=True, dc=60, gate_overlap=0.0):
    """Noise with lightning, and an echo that drifts in the wind."""
    rng, pulses = np.random.default_rng(seed), CHUNK * CHUNKS
    iq = rng.normal(0, 30, (pulses, GATES, RECEIVERS, 2)) @ [1, 1j]
    iq += gate_overlap * np.roll(iq, 1, axis=1)
    iq[[300, 310, 900]] *= 20
    if echo:
        after = np.arange(pulses) - 550
        signal = 900 * (after > 0) * np.exp(-np.abs(after) / 150 + 0.08j * after)
        shape = np.exp(-((np.arange(GATES) - 5.3) ** 2) / 2)[:, None] * np.exp(7j * rng.random(RECEIVERS))
        iq += signal[:, None, None] * shape
    return np.rint(np.stack([iq.real, iq.imag], axis=3) + rng.uniform(-dc, dc, (RECEIVERS, 2)))


def stored(values, layout, files=3):
    if layout.dtype.itemsize == 1:
        values = np.clip(np.rint(values / 10), -127, 127)
    values = values + (2.0 ** (8 * layout.dtype.itemsize - 1) if layout.dtype.kind == "u" else 0)
    content = b"#" * layout.file_header_bytes + b"".join(
        b"#" * layout.chunk_header_bytes
        + chunk.transpose([AXES.index(axis) for axis in layout.order]).astype(layout.dtype).tobytes()
        for chunk in np.split(values, CHUNKS)
    )
    return Bytes("main", content, len(content), files, CHUNK * CHUNKS if files > 1 else None)


@pytest.mark.parametrize("code", ["<i2", "<i4", "<f4", ">f4", "<f8", "<u2", "u1", "i1"])
def test_the_sample_type_is_known_from_the_noise(code):
    content = stored(samples(), replace(STATED, dtype=np.dtype(code))).content
    assert likely_types(content, np.dtype("<i8"))[0].str[1:] == np.dtype(code).str[1:]
    assert likely_types(content, np.dtype(code))[0] == np.dtype(code)


@pytest.mark.parametrize(
    "change",
    [
        {"dtype": np.dtype(">i2")},
        {"dtype": np.dtype(">f4")},
        {"order": ("pulse", "channel", "gate", "iq")},
        {"order": ("pulse", "gate", "iq", "channel")},
        {"order": ("channel", "gate", "pulse", "iq")},
        {"file_header_bytes": 100},
        {"file_header_bytes": 512, "chunk_header_bytes": 16},
        {"chunk_header_bytes": 7},
    ],
    ids=str,
)
def test_the_true_layout_is_found_and_then_left_alone(change):
    true = replace(STATED, **change)
    data = stored(samples(), true)
    assert find_layout(data, STATED).best == true
    assert find_layout(data, true).best == true


@pytest.mark.parametrize(
    ("change", "words"),
    [({"gates": 15}, "gates.count 14 in place of 15"), ({"receivers": 1}, "3 antennas in place of 1")],
)
def test_wrong_counts_are_named(change, words):
    finding = layout_finding([(stored(samples(), STATED), replace(STATED, **change))])
    assert finding.state == "wrong"
    assert words in finding.text


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("kind", "state"),
    [({}, "fine"), ({"gate_overlap": 0.8}, "fine"), ({"echo": False, "dc": 0}, "cannot tell")],
)
def test_a_true_layout_is_never_called_wrong(seed, kind, state):
    assert layout_finding([(stored(samples(seed, **kind), STATED), STATED)]).state == state


@pytest.mark.parametrize("size", [0, 100, 5000, 200_002])
def test_a_cut_or_blank_file_is_no_fault_of_the_layout(size):
    for content in (stored(samples(), STATED).content[:size], bytes(size)):
        assert layout_finding([(Bytes("main", content, size, 1, None), STATED)]).state != "wrong"
