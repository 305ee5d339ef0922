"""The spectral subspace of the signal, and first predictions of each value."""
