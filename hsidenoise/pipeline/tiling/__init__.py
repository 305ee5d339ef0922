"""Tiles: their grid, their cost in memory, their store, and blending them. Only the pipeline uses these."""
