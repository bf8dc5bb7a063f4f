"""Where water goes: filling, routing and accumulation, exact across tiles (after Barnes)."""
