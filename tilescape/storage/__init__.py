"""The Zarr store: its layout, how a bake commits it, and how it is read."""
