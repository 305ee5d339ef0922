"""The model that needs no parameters: `model.denoise`, which the registry loads. docs/auto.md explains it."""
