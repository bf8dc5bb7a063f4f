"""River erosion, from coarse to fine. docs/rivers.md says how the parts fit."""
