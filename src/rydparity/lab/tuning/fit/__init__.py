"""The model of a flawed machine, its fit to counts, and what that says of the gate."""
