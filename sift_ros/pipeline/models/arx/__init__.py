"""A model of inputs and outputs: ARX, behind an actuator."""
