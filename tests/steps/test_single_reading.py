import numpy as np
import pytest

import pssst
from pssst.model.shipped import ROOT

CMOR = ROOT / "config/radars/cmor.yaml"


@pytest.mark.parametrize(
    ("change", "remedy", "words"),
    [
        ("prf_hz: 600", {"prf_hz": 600}, "532 Hz is used; pass --prf-hz"),
        ("frequency_hz: 38.15e6", {"frequency_hz": 38.15e6}, "29,850,000 Hz is used; pass --frequency-hz"),
        ("conjugate: true", {"conjugate": True}, "pass --conjugate"),
    ],
)
def test_what_a_bundle_cannot_take_from_the_radar_file_gives_a_warning(tmp_path, change, remedy, words):
    np.savez(bundle := tmp_path / "a.npz", iq=np.ones(300, complex), range_km=110)
    (radar := tmp_path / "radar.yaml").write_text(
        f"{CMOR.read_text()}changes: [{{from: 2020-01-01, {change}}}]"
    )
    with pytest.warns(UserWarning, match=f"a.npz: .*{words}"):
        pssst.read_echoes(bundle, radar=radar)
    pssst.read_echoes(bundle, radar=radar, **remedy)


def test_the_name_of_a_cmor_event_file_overrules_the_radar_files_frequency(kit, tmp_path):
    content = kit.mev_bytes(np.random.default_rng(0).integers(-99, 99, (5, 400, 2)))
    for name, frequency_hz in (("mev-2020-140-1f3a-17-00.dat", 17.45e6), ("renamed.dat", 29.85e6)):
        [echo] = pssst.read_echoes(kit.save(tmp_path / name, content), range_km=110, radar=CMOR)
        assert echo.frequency_hz == frequency_hz
