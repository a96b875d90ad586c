"""Figures that compare methods, and rules for choosing their steps."""
