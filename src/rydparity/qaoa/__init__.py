"""Parity QAOA: its angles, its energy, and what it gives without gates or with faulty ones."""
