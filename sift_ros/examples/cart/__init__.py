"""A two-wheeled cart under an adaptive controller."""
