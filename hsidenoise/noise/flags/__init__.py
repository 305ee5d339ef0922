"""What the values alone give away: dead lines, a sensor's limits, sure impulses and low photon counts."""

from hsidenoise.noise.flags.values import Flags, cap_piles, flag_values

__all__ = ["Flags", "cap_piles", "flag_values"]
