"""A model-independent upper bound on the noise, and the check of a result against it."""
