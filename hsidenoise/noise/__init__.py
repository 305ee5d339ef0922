"""Noise simulation and estimation."""
