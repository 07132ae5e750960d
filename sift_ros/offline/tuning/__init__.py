"""A log through the real pipeline: replay, the search for online settings, and comparison."""
