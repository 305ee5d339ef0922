"""How the random noise is correlated, among the bands and among the pixels."""
