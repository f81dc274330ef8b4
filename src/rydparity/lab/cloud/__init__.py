"""Sending sequences to Pasqal's cloud, and fetching their counts."""
