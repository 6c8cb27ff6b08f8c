"""Namedrop beside the alternatives. These need the `peers` extra."""
