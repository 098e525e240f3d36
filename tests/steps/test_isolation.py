import pickle

import pandas as pd
import pytest

from pssst.steps.isolation import isolate_failures


def test_one_failing_echo_spares_the_rest():
    rows = isolate_failures(
        lambda echoes: pd.DataFrame({"x": [1 / (e - 3) for e in echoes]}), [1, 2, 3, 4, 5]
    )
    assert rows.x.to_dict() == {1: -0.5, 2: -1, 4: 1, 5: 0.5}


@pytest.mark.parametrize("fault", [EOFError, MemoryError, OSError, ImportError, pickle.UnpicklingError])
def test_a_fault_of_the_machine_is_never_blamed_on_an_echo(fault):
    def measure(echoes):
        if 3 in echoes:
            raise fault
        return pd.DataFrame({"x": echoes})

    with pytest.raises(fault):
        isolate_failures(measure, [1, 2, 3, 4, 5])


@pytest.mark.parametrize("count", [1, 2, 500])
def test_an_error_that_every_echo_meets_fails_the_batch(count):
    with pytest.raises(ValueError, match="invalid literal"):
        isolate_failures(lambda _: int("x"), list(range(count)))


def test_an_error_that_passes_costs_no_echo():
    faults = [ValueError] * 3

    def measure(echoes):
        if faults:
            raise faults.pop()
        return pd.DataFrame({"x": echoes})

    assert isolate_failures(measure, [1, 2, 3, 4]).x.tolist() == [1, 2, 3, 4]
