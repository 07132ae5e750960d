"""The plots that the commands save."""
