"""Parity QAOA simulated gate by gate, with no pulses."""
