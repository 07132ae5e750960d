"""The control law: an observer, a plan over a receding horizon, and the actuators' inverses."""
