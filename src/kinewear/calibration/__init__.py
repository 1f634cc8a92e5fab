"""How each sensor sits on its segment."""
