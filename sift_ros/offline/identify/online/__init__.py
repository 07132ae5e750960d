"""The settings with which a model that has been identified goes on adapting."""
