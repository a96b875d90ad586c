"""What is measured on a run: its fitted and local rates, its guarantees, and a verdict."""
