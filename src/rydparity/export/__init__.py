"""The export folder."""
