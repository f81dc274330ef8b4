"""From a problem to a checked Pulser sequence, with its error budget."""
