import pytest

from pssst.formats.coordinates import position


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("43.25 N 80.75 W", (43.25, -80.75)),
        ("43.25 N, -80.75 E", (43.25, -80.75)),
        ("43.25N,-80.75W", (43.25, -80.75)),
        ("-53°45' N -67°45' E", (-53.75, -67.75)),
        ("N -53.75 E -67.75", (-53.75, -67.75)),
        ("54.5N-13.25E", (54.5, 13.25)),
        ("-53.75,-67.75", (-53.75, -67.75)),
    ],
)
def test_a_minus_counts_beside_a_hemisphere_letter(text, expected):
    assert position(text) == pytest.approx(expected)
