"""Measured bit strings, and the answers that they decode to."""
