"""The constants with which `smooth` chooses its flexibility. `scripts/fit_constants.py` fits them together."""

from typing import NamedTuple


class Constants(NamedTuple):
    # The widest average, as a share of the curve.
    widest: float = 0.144
    # The energy at which a contrast stands out is a line in the log of how many its scale has, above a floor.
    bar_slope: float = 23.6
    bar_offset: float = 28.9
    least_bar: float = 2.47
    # The next scale can lower the log of that bar by this much, and by half as much at this energy.
    most_backing: float = 3.68
    half_backing: float = 32
    # The ratio of two scales' energies that doubles the growth, the most growth, and its effect at a curve's ends.
    growth_ratio: float = 17.9
    most_growth: float = 8.77
    end_growth: float = 0.649
    # A contrast's gain is this, times a power of how many its scale has, over its width and a further power of that.
    gain: float = 4.86
    count_power: float = 0.509
    width_power: float = 0.837
    # Faint roughness: how sure it must be, how slowly it must grow with the scale, its ceiling, and its gain.
    sure_slope: float = 0.696
    sure_offset: float = 1.12
    slow_offset: float = 0.972
    slow_ratio: float = 1.83
    most_raised: float = 20.1
    rough_gain: float = 591
    # The part of a cell's flexibility that follows its width, over the part that does not.
    width_odds: float = 0.976
    # What discrete samples add to the noise: in squared jumps at the finest scale, and in squared errors of rounding.
    flicker_noise: float = 0.774
    stair_noise: float = 2.32
    # The GCV fallback. What a level is charged for the root of its degrees of freedom, and for each one among stairs.
    caution: float = 3.92
    stair_cost: float = 0.742
    # Levels whose scores differ by this times that root are blended.
    blend: float = 0.734
    # The noise by which the best level is set against the local choice is at most this times the local estimate.
    most_noise: float = 1.4
    # The lead over the local choice, in those roots, at which the level counts as much as that does.
    even_lead: float = 0.55
    # Fits are scored without the iteration. So the local choice is scored with this times its flexibility, and the
    # best level is used with this times its own.
    trial_gain: float = 0.223
    level_gain: float = 0.949


FITTED = Constants()
