"""What a sequence must pass before it is exported."""
