"""Atom positions, beam footprints and illumination rounds."""
