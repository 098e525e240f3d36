"""The average echo, tabulated for the search against x and the fading per unit of x."""

import numpy as np

from pssst.model.arrays import Complexes
from pssst.speed.fit import model
from pssst.speed.fit.faddeeva import exp, inlined, vectorised
from pssst.speed.fit.model import chirp, integral, make_trail
from pssst.speed.fit.priors import Prior

REACH_X = 7.0
"""Further out, deceleration has scrambled the average chirp."""
ENTRIES_PER_X = 64
ENTRIES = 2 * int(REACH_X * ENTRIES_PER_X) + 1
LEVELS = 48
MOST_FADING = 2.5


@inlined
def level_of(fading: float) -> int:
    """The table's row; rows crowd at slow fading, where most echoes are."""
    return int(np.sqrt(min(fading / MOST_FADING, 1.0)) * (LEVELS - 1) + 0.5)


@vectorised
def tabulate(prior: Prior) -> Complexes:
    """[level, entry]: the echo of the prior's mean trail, less its body exp(−fading·x) from x = 0 on."""
    trail = make_trail(0.0, np.exp(prior.mean[model.LOG_TAPER]))
    wake, wake_fading = prior.mean[model.WAKE], np.exp(-prior.mean[model.LOG_LAG])
    table = np.zeros((LEVELS, ENTRIES), np.complex64)
    for level in range(LEVELS):
        fading = MOST_FADING * (level / (LEVELS - 1)) ** 2
        unit_body = exp(-((fading * trail.half_over_root_b) ** 2)) * 0.5
        for entry in range(ENTRIES - 1):
            steady_x = (entry + 0.5) / ENTRIES_PER_X - REACH_X
            x = steady_x - prior.mean[model.BRAKING] * steady_x**2
            phase_sigma = np.pi * prior.sigma[model.BRAKING] * x**3
            head = chirp(trail, x, complex(-(phase_sigma**2) / 2))
            whole = integral(trail, fading, x, steady_x, head, 0j).value
            missing = integral(trail, fading + wake_fading, x, steady_x, head, 0j).value
            body = np.exp(-fading * steady_x) if steady_x > 0 else 0.0
            table[level, entry] = (whole - wake * missing) * unit_body - body
    return table
