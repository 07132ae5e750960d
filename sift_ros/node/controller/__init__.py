"""The node that closes the loop with the predictive controller."""
