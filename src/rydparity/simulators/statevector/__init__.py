"""The ideal circuit on a state vector."""
