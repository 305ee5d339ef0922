"""How large the random noise is: in each band, at each level of the signal, and in each pixel."""
