"""What every figure is drawn with: the style, the axes, the curves and the files."""
