"""Shots of a narrow lattice, drawn row by row with no state vector."""
