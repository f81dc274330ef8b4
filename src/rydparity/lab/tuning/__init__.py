"""Measuring a gate on the machine, and tuning it there."""
