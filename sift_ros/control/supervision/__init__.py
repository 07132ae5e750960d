"""Whether it is safe to go on."""
