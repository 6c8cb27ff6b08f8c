"""Detections, the outbox and the audio archive."""
