"""A simulated wearer and suit."""
