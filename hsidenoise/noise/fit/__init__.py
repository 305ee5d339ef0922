"""The steps that fit signal and noise to a tile. `stages` has their order.

Each takes arrays from a `TileFit`, calls the estimators of the other packages, and stores what those return.
"""
