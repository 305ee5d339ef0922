"""ENVI: a flat binary file and a text header. `cube` reads and writes the pair.

Nothing is imported here, since other formats use `header`, and `cube` uses theirs.
"""
