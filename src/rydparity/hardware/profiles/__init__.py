"""A profile describes one machine. This package reads and writes profiles."""
