"""The settings of association, trajectories and the entry speed."""

from typing import Literal

from pydantic import Field

from pssst.model.settings.section import Section


class AssociationSettings(Section):
    """Which echoes at different stations are one meteor."""

    STEP = "solve"

    range_tolerance_km: float = Field(3.0, gt=0)
    """The maximum difference between the range at a remote station and the range that the main echo predicts.
    The default is one gate of CMOR, which allows for an unknown range offset."""
    time_tolerance_s: float = Field(0.05, ge=0)
    """This tolerance is added to the longest delay that is possible between two stations. The default is
    about the error of the least precise arrival times."""


class TofSettings(Section):
    """Time of flight and trajectories."""

    STEP = "solve"
    FORMER_NAMES = {
        "tof.slowing_per_s": "relative_deceleration_per_s",
        "tof.slowing_spread_per_s": "relative_deceleration_err_per_s",
        "tof.poor_speed_share": "max_relative_speed_err",
        "tof.poor_radiant_deg": "max_radiant_err_deg",
    }

    paper_solver: Literal["no_interferometry", "interferometry_2d", "interferometry_3d"] = "interferometry_2d"
    """Which of the paper's three solvers gives tof_paper_km_s. CMOR uses interferometry_2d."""
    monte_carlo_trials: int = Field(100, ge=10, le=1000)
    """The number of Monte Carlo trials for tof_paper_err_km_s. With 100 trials, that error is known to 7%."""
    clock_err_s: float = Field(0.0001, gt=0)
    """The one-sigma error of each station's clock. It is added to the error of every time. The default
    suits clocks that are locked to GPS."""
    relative_deceleration_per_s: float = 0.15
    """The expected deceleration divided by the speed, which the trajectory fit takes as its prior.
    The default is 4.5 km/s² at 30 km/s."""
    relative_deceleration_err_per_s: float = Field(0.15, gt=0)
    """The one-sigma width of that prior. It is wide, so that well measured speeds outweigh it."""
    max_relative_speed_err: float = Field(0.05, gt=0)
    """A speed is marked poor if its error, divided by the speed, is larger than this. With an error above 5%,
    an orbit is of little use."""
    max_radiant_err_deg: float = Field(3.0, gt=0)
    """A radiant with a larger error is marked poor and joins no shower. The default is about the width of a
    shower's radiant."""


class EntrySettings(Section):
    """The speed before the atmosphere."""

    STEP = "solve"

    correct_orbits: bool = True
    """Compute the geocentric radiant, vg_km_s and the orbit from entry_km_s. If false, they come from the
    speed at the trail, which is a few per cent lower."""
