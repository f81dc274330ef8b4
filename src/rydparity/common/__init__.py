"""Errors, units, and safe reading and writing, which every other package uses."""
