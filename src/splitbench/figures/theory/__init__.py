"""Figures of theory alone, which need no runs."""
