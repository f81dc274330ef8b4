"""Simulation of the ideal circuit, gate by gate."""
