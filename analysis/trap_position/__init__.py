"""The lateral position of single traps, from their threshold shift against drain voltage."""
