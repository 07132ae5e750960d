"""Small programs that the launch files run."""
