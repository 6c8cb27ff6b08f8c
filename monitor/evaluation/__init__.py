"""Retrieval metrics and NIST formats."""
