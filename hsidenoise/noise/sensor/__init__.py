"""A camera that is learnt once: its record, its elements' errors, and whether a capture fits it."""
