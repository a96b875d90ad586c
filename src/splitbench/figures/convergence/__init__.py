"""Figures of how runs approach the solution."""
