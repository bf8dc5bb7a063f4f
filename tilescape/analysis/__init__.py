"""Steps that measure the land, and add what they find as layers."""
