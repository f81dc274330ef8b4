"""Parity layouts, and the proof that one encodes its problem."""
