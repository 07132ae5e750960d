"""`scripts/demo`: runs an example, shows it as it goes, and saves a plot."""
