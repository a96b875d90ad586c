"""What a method and a problem are, and what it means for a point to solve a problem."""
