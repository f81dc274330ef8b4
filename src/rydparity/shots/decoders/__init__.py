"""Decoders, which turn measured atoms into values of a problem's variables."""
