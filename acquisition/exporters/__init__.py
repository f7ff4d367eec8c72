"""Writers for the files that users need."""
