"""Sources: heights as a function of position."""
