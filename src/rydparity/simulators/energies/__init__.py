"""The energy of a program of any size."""
