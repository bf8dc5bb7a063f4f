"""Filling, routing and accumulation, exact across tiles (Barnes 2016, 2017)."""
