"""Gates of one smooth pulse, found by optimal control with or without noise."""
