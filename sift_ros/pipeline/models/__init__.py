"""From samples to the rows of y = phi theta."""
