"""Denoising each spectrum on its own: the rows of a table, and the pixels of a saved sensor's captures."""
