"""CMOR's event files, written from the public description of their layout."""

import gzip

import numpy as np
import pytest
from format_kit import mev_bytes, save, tar_bytes, zip_bytes

import pssst
from pssst.formats import count_echoes, read_bundle
from pssst.model.errors import InputError

NAME = "mev-2020-140-1f3a-29-00.dat"
OPTIONS = {"range_km": 110, "prf_hz": 532}
TIME_S = np.arange(-400, 800) / 532
ECHO = 1000 * (TIME_S > 0) * np.exp(-np.abs(TIME_S) / 0.1 + 20j * TIME_S)


def content():
    """Five receivers with their own phases and offsets, and a remote station whose echo comes later."""
    channels = [ECHO * np.exp(1j * phase) + 30 * phase for phase in range(5)] + [np.roll(ECHO, 200)]
    values = np.stack([np.real(channels), np.imag(channels)], -1)
    return mev_bytes(np.rint(values + np.random.default_rng(0).normal(0, 10, values.shape)))


def test_the_main_sites_receivers_are_summed_in_phase(tmp_path):
    [batch] = read_bundle(save(tmp_path / NAME, content()), **OPTIONS)
    assert batch.frequency_hz == 29.85e6
    turn = np.exp(-1j * np.angle(np.vdot(ECHO, batch.iq[0])))
    assert np.abs(batch.iq[0] * turn - ECHO).std() < 10 / np.sqrt(5)


@pytest.mark.parametrize("pack", [zip_bytes, lambda members: gzip.compress(tar_bytes(members))])
def test_a_container_gives_an_echo_for_each_file(tmp_path, pack):
    path = save(
        tmp_path / "day", pack({NAME: content(), NAME.replace("-29-", "-38-"): content(), "log": b"x"})
    )
    assert count_echoes(path) == 2
    assert [batch.frequency_hz for batch in read_bundle(path, **OPTIONS)] == [29.85e6, 38.15e6]
    assert len(pssst.read_echoes(path, **OPTIONS)) == 2


@pytest.mark.parametrize(
    ("length", "options", "cause"),
    [(60, OPTIONS, "cut short"), (5000, OPTIONS, "cut short"), (None, {}, "pass --range-km and --prf-hz")],
)
def test_what_is_missing_is_named(tmp_path, length, options, cause):
    with pytest.raises(InputError, match=cause):
        pssst.read_echoes(save(tmp_path / NAME, content()[:length]), **options)
