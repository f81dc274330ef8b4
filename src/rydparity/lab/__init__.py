"""Work with a real machine: calibrating it, and sending it sequences."""
