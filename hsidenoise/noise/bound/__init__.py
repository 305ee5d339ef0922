"""The bound on the noise that owes nothing to any model, and the check of a result against it."""
