"""Scores of shots, the control without gates, and the verdict."""
