"""The steps between a file and a model: mask, scale, tile, run, blend, restore."""
