"""The loops over an event's samples, which are float32[receiver, pulse, I/Q].

They are given their output arrays, because a kernel that allocates nothing compiles much sooner.
"""

from pssst.model.arrays import Bools, Floats
from pssst.model.compiled import kernel


@kernel
def present_pulses(values: Floats, present: Bools) -> int:
    """Marks the pulses that are not zero in every receiver, and counts them."""
    count = 0
    for pulse in range(len(present)):
        present[pulse] = False
        for receiver in range(len(values)):
            if values[receiver, pulse, 0] != 0 or values[receiver, pulse, 1] != 0:
                present[pulse], count = True, count + 1
                break
    return count


@kernel
def smoothed_power(
    values: Floats, present: Bools, dc: Floats, width: int, raw: Floats, power: Floats
) -> None:
    """The mean power without DC, over the receivers and `width` pulses. `raw` is zeroed scratch space."""
    for receiver in range(len(values)):
        for pulse in range(len(raw)):
            i, q = values[receiver, pulse, 0] - dc[receiver, 0], values[receiver, pulse, 1] - dc[receiver, 1]
            raw[pulse] += (i * i + q * q) * present[pulse]
    for pulse in range(1, len(raw)):
        raw[pulse] += raw[pulse - 1]
    for pulse in range(len(raw)):
        first, last = max(pulse - width // 2, 0), min(pulse + (width - 1) // 2, len(raw) - 1)
        total = raw[last] - raw[first - 1] if first else raw[last]
        power[pulse] = total / ((last - first + 1) * len(values))


@kernel
def mean_outside(values: Floats, quiet: Bools, loud: Bools, reach: int, min_pulses: int, dc: Floats) -> None:
    """Keeps in `quiet` the pulses beyond `reach` of any loud one. If enough are left, `dc` is their mean."""
    since = until = reach
    for pulse in range(len(loud)):
        back = len(loud) - 1 - pulse
        since, until = 0 if loud[pulse] else since + 1, 0 if loud[back] else until + 1
        quiet[pulse] = quiet[pulse] and since > reach
        quiet[back] = quiet[back] and until > reach
    count = 0
    for pulse in range(len(quiet)):
        count += quiet[pulse]
    for receiver in range(len(values) if count >= min_pulses else 0):
        i = q = 0.0
        for pulse in range(len(quiet)):
            if quiet[pulse]:
                i, q = i + values[receiver, pulse, 0], q + values[receiver, pulse, 1]
        dc[receiver, 0], dc[receiver, 1] = i / count, q / count


@kernel
def subtract(values: Floats, present: Bools, dc: Floats) -> None:
    """Missing pulses stay exactly zero."""
    for receiver in range(len(values)):
        i, q = dc[receiver, 0], dc[receiver, 1]
        for pulse in range(len(present)):
            if present[pulse]:
                values[receiver, pulse, 0] -= i
                values[receiver, pulse, 1] -= q
