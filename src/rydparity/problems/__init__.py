"""The optimisation problem, and the files that it is read from."""
