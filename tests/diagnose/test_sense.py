from dataclasses import replace

import pytest

from pssst.diagnose.sense import Votes, count_votes, sense_finding
from pssst.model.settings import PssstSettings
from pssst.simulate.echoes import simulate_echoes


def state(batch):
    return sense_finding({"main": count_votes(batch, PssstSettings())}, "").state


@pytest.mark.parametrize("kind", ["typical", "hard"])
def test_a_dozen_echoes_tell_the_sense(kind):
    batch, _ = simulate_echoes(12, seed=1, kind=kind)
    assert state(batch) == "fine"
    assert state(replace(batch, iq=batch.iq.conj())) == "wrong"


@pytest.mark.parametrize(("count", "kind"), [(2, "typical"), (100, "noise")])
def test_noise_or_few_echoes_tell_nothing(count, kind):
    assert state(simulate_echoes(count, seed=1, kind=kind)[0]) == "cannot tell"


def test_stations_that_disagree_are_named_and_get_no_line_to_paste():
    finding = sense_finding({"main": Votes(50, 1), "r1": Votes(0, 20)}, "", ("conjugate: true",))
    assert "flipped at r1, but right at main" in finding.text
    assert finding.paste == ()
