"""Climate, what grows, and what covers the ground."""
