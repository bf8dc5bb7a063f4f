"""Show a world, or a preview of a recipe, in a browser."""
