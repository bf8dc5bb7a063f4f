"""Pictures of a height field: cameras, ray traversal and shading."""
