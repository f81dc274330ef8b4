"""Experiments that a machine with only a global beam can run, and the fit of their counts."""
