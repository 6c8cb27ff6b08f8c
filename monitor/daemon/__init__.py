"""Configuration, workers and supervision."""
