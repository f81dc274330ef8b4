"""Circuits of single-atom rotations and parity gates, on a lattice."""
