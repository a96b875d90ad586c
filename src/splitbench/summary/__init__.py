"""What a study found, as data that the figures and the report both present."""
