import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pssst.cli import app
from pssst.model.errors import InputError
from pssst.model.settings import PssstSettings, Settings
from pssst.reproduce.claims import Claim, Outcome, about, at_most, comparison
from pssst.reproduce.experiments import reproduce_paper
from pssst.reproduce.maarsy import maarsy_experiment
from pssst.reproduce.model_echoes import model_echoes_experiment, ransac_line
from pssst.reproduce.t0_sweep import t0_sweep_experiment
from pssst.reproduce.wind import wind_experiment


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "[red] figures"
    result = CliRunner().invoke(app, ["reproduce", str(folder), "--quick"], catch_exceptions=False)
    return folder, result.stdout, pd.read_csv(folder / "comparison.csv").set_index("quantity")


def test_each_experiment_has_a_figure_and_rows(run):
    folder, printed, table = run
    assert {path.stem for path in folder.glob("*.png")} == set(table.experiment)
    assert table.experiment.nunique() == 6
    assert table.drop(columns="why").notna().all(axis=None)
    assert not re.search(r"\bnan\b|no value", printed + " ".join(table.why.dropna()), re.IGNORECASE)
    assert set(table.pssst_variant) == {"paper"}
    assert f"of {len(table)} values agree" in printed and str(folder) in printed


def test_no_value_and_no_verdict_has_moved(run):
    """`expected.csv` comes from `pssst reproduce DIR --quick`. When it changes, renew the manual too."""
    table, expected = run[2], pd.read_csv(Path(__file__).with_name("expected.csv"), index_col="quantity")
    pd.testing.assert_frame_equal(table[["ours", "verdict"]], expected, rtol=0.02, atol=0.002)
    assert table.why.notna().equals(table.verdict == "differs")


def test_the_papers_t0_sensitivities_suit_the_wider_window(run):
    verdicts = run[2].verdict.filter(like="Change at 15 km/s")
    assert (verdicts == "agrees").tolist() == verdicts.index.str.contains("x = −6").tolist()


def test_the_spiral_and_the_aliasing_speeds_are_the_published_ones(run):
    table = run[2]
    assert set(table.query("experiment == 'cornu_spiral'").verdict) == {"agrees"}
    np.testing.assert_allclose(table.ours.filter(like="Aliasing speed"), [40, 85, 159, 238], rtol=0.02)


def test_wind_moves_the_speed_as_published_and_its_removal_restores_it(run):
    ours = run[2].ours
    np.testing.assert_allclose(ours.filter(like="wind removed"), [11.28, 17.48, 30.44], rtol=0.01)
    np.testing.assert_allclose(ours.filter(like="shift by the wind"), [-0.02, -1.01, 1.42], atol=0.5)


def test_pssst_follows_the_model_speeds(run):
    assert run[2].ours["RANSAC slope against the true speed"] == pytest.approx(1, abs=0.03)


def test_verdicts_follow_the_values():
    values = ((about(2, 1), 2.9), (about(2, 1), 3.1), (at_most(5), np.nan))
    table = comparison({"test": Outcome(None, [Claim("x", *pair, "because") for pair in values])})
    assert list(table.verdict) == ["agrees", "differs", "not measured"]
    assert list(table.why) == ["", "because", "because"]


def test_settings_under_which_nothing_is_solved_give_empty_values():
    deaf = PssstSettings(variant="paper", signal_ratio=1e30)
    outcomes = {
        "sweep": t0_sweep_experiment(deaf),
        "wind": wind_experiment(deaf, 0, 0.01),
        "model": model_echoes_experiment(deaf, 0, 0.01),
        "maarsy": maarsy_experiment(Settings(pssst=deaf), 0, 0.01),
    }
    table = comparison(outcomes).set_index("quantity")
    assert table.ours["No PSSST speed, %"] == 100
    assert table.verdict["Slope against the reference wind"] == "not measured"
    assert not table.why.str.contains(r"\bnan\b").any()


def test_ransac_ignores_a_third_of_outliers():
    rng, x = np.random.default_rng(0), np.linspace(10, 70, 300)
    y = 0.9 * x + 2 + rng.normal(0, 0.5, 300) + np.where(np.arange(300) % 3, 0, rng.uniform(15, 60, 300))
    assert ransac_line(rng, x, y) == pytest.approx((0.9, 2), rel=0.01, abs=0.2)


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: cannot write"):
        reproduce_paper(tmp_path / "taken", Settings())
