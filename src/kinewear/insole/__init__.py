"""Pressure insoles: their driver, and learning the pose of the legs from them."""
