"""The ways to play a layer of plaquette gates, and the library of their pulses."""
