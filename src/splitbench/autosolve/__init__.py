"""What `splitbench.solve` does when it chooses the method and the step."""
