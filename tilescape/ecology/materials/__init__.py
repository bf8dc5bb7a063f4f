"""What the ground is made of: the default materials, and a user's changes to them."""
