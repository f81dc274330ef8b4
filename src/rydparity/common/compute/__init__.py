"""Compiled loops, threads, executors, and results kept on disk."""
