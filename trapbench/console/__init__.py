"""The browser console: a thin layer over the Python API, served on 127.0.0.1."""
