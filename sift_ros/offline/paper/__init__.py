"""The paper's numerical example, which `sift example` reproduces."""
