"""Build and test the manual. `./run python -m scripts.manual` writes its generated tables."""
