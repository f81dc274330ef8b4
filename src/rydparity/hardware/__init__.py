"""Machines: a Pulser device with facts about the lab, and violations of its limits."""
