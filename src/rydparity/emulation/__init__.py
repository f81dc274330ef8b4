"""Engines that play a sequence's pulses."""
