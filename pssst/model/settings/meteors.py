"""The settings of association and trajectories."""

from typing import Literal

from pydantic import Field

from pssst.model.settings.section import Section


class AssociationSettings(Section):
    """Which echoes at different stations are one meteor."""

    STEP = "solve"

    range_tolerance_km: float = Field(3.0, gt=0)
    """How far a remote range may lie from the one that the main echo implies; one CMOR gate, which leaves
    room for an uncalibrated range offset."""
    time_tolerance_s: float = Field(0.05, ge=0)
    """Added to the greatest delay that a baseline and the speed allow; about the error of the coarsest time
    pick."""


class TofSettings(Section):
    """Time of flight and trajectories."""

    STEP = "solve"

    paper_solver: Literal["no_interferometry", "interferometry_2d", "interferometry_3d"] = "interferometry_2d"
    """Which of the paper's three solvers gives tof_paper_km_s; CMOR uses interferometry_2d."""
    monte_carlo_trials: int = Field(100, ge=10, le=1000)
    """Draws behind tof_paper_err_km_s; 100 give that error to 7%."""
    clock_err_s: float = Field(0.0001, gt=0)
    """One-sigma error of each station's clock, added to every time; the default suits clocks locked to
    GPS."""
    slowing_per_s: float = 0.15
    """Share of its speed that a meteoroid is expected to lose in a second, before its own speeds and times
    are seen; 0.15 is 4.5 km/s² at 30 km/s."""
    slowing_spread_per_s: float = Field(0.15, gt=0)
    """One-sigma spread about that; wide enough that well measured speeds overrule it."""
    poor_speed_share: float = Field(0.05, gt=0)
    """A speed whose error exceeds this share of it is marked poor; beyond 5% an orbit means little."""
    poor_radiant_deg: float = Field(3.0, gt=0)
    """A radiant whose error exceeds this is marked poor and joins no shower; a shower's radiant is about
    this wide."""


class EntrySettings(Section):
    """The speed before the atmosphere."""

    STEP = "solve"
