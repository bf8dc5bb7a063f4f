"""Rivers, lakes and roads as GeoJSON, and the flow map that is drawn from the rivers' lines."""
