"""The readers of problem files, one for each format."""
