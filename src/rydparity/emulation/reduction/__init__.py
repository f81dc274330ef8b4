"""A sequence of any size as the circuit that it plays, and its distance from the ideal one."""
