"""The fast pulse-level backend. docs/emulation.md states its approximations."""
