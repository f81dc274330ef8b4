"""The search for a layout with few atoms."""
