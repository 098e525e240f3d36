"""Two rounds of mixed faults. `benchmarks/faults.py` plays many more."""

from fault_rounds import Rounds


def test_after_mixed_faults_one_more_run_gives_the_tables_of_an_undisturbed_one(reference, finished):
    rounds = Rounds(finished, reference, seed=1)
    rounds.play("full disk", files=3, kernels=1)
    rounds.play("killed run", files=3, kernels=1)
    assert {"full disk", "killed run", "damaged result", "damaged kernel"} <= set(rounds.survived)
