"""Registers, gates and angles into a pulser.Sequence."""
