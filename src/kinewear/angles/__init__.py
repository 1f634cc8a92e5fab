"""Clinical joint angles."""
