"""The fast pulse-level engine. docs/emulation.md states its approximations."""
