"""The steps that fit signal and noise to a tile. `stages` has their order.

They are the only code that changes a `TileFit`. Each takes arrays from it, calls the estimators of the other
packages, and stores what those return.
"""
