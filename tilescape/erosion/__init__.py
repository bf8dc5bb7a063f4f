"""Steps that wear the land: state in, state out."""
