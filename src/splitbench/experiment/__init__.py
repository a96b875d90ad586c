"""From a method and an instance to the rows of a study's tables."""
