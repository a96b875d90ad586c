"""What the figures share: their layout, style, axes, legends and files."""
