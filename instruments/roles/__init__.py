"""What recipes may ask of an instrument, whatever its model."""
