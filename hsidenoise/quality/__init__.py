"""Quality indices and profiles."""
