"""One module for each node, each with a ``NODE`` class and an executable of its name."""
