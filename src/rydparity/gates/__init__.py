"""Plaquette gates: spectrum, ramps, protocols, fidelity, crosstalk and the pulse library."""
