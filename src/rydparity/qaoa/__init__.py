"""Parity QAOA at the level of gates, and the choice of its angles."""
