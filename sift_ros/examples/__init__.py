"""The paper's example, a plant, an adaptive controller, and their small nodes."""
