"""A meteor whose echoes lie on both sides of midnight is solved whole, on one day."""

import pandas as pd
import pytest

from pssst.model.schema import FORMAT_VERSION
from pssst.model.settings import Settings
from pssst.steps import midnight
from pssst.steps.solve import solve
from pssst.stores.output import ECHOES, METEORS
from pssst.stores.tables import read_table

PROVENANCE = {"format_version": FORMAT_VERSION}


def solve_again(source, folder, radar):
    folder.mkdir()
    solve(source, folder, radar, (), Settings(), PROVENANCE)
    return read_table(folder / ECHOES), read_table(folder / METEORS)


@pytest.mark.parametrize("main_after_s", [-0.001, 0.001])
def test_the_meteor_and_all_its_echoes_go_to_the_day_of_its_main_echo(sky, radar, tmp_path, main_after_s):
    truth = sky.draw(1).assign(second=main_after_s)
    echoes = sky.observe(truth, radar)
    dates = echoes.time.dt.date
    assert dates.nunique() == 2
    # Beside it, a remote echo that belongs to no meteor.
    lone = echoes[echoes.station != "main"][:1].assign(echo_id="lone")
    lone["time"] = pd.Timestamp(dates.max(), tz="UTC") + pd.Timedelta(seconds=3)
    echoes = pd.concat([echoes, lone], ignore_index=True)

    for day in dates.unique():
        (measured := tmp_path / f"{day}-measured").mkdir()
        near = echoes[midnight.is_near(day, echoes.time)].assign(in_day=echoes.time.dt.date == day)
        midnight.write_echoes(near, near.in_day, measured, PROVENANCE)
        own, meteors = solve_again(measured, tmp_path / str(day), radar)

        has_meteor = day == dates[echoes.station == "main"].item()
        assert len(meteors) == has_meteor
        assert own.meteor_id.count() == has_meteor * len(radar.stations)
        assert ("lone" in own.echo_id.tolist()) == (day == dates.max())
        assert (meteors.stations == len(radar.stations)).all()
        assert meteors.tof_km_s.tolist() == pytest.approx([truth.speed_km_s[0]] * has_meteor, rel=0.02)

        # The published day still holds all that a new solution needs.
        again = solve_again(tmp_path / str(day), tmp_path / f"{day}-again", radar)
        for first, second in zip((own, meteors), again, strict=True):
            pd.testing.assert_frame_equal(first, second)
