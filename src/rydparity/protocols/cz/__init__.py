"""Plaquette gates that are made of two-body blockade gates."""
