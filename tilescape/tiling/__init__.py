"""The only place that builds Dask graphs. It knows of grids and arrays, and nothing of terrain."""
