"""Designing a lab's gate pulses, and comparing the protocols there."""
