"""An arm's payload as a kind of model."""
