"""Figures that set measured rates beside the predicted and the proved ones."""
