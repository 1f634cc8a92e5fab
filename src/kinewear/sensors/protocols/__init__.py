"""The devices' wire formats: bytes in, packets out, and no input or output of their own."""
