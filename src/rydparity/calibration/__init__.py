"""Experiments that a machine with only a global beam can run, and what their counts tell."""
