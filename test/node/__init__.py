"""The node as its own process, over real DDS."""
