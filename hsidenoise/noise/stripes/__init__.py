"""Noise that hangs together along lines. Only the rest of `noise` uses these modules.

`lines` has the few columns and rows that are dead, noisy or offset. `destripe` has the Gaussian patterns
that cover a whole picture, and calls the others.
"""
