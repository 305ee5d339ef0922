"""Denoising models: arrays in, arrays out."""
