"""Station, device and recipe files."""
