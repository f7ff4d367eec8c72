__version__ = "0.1.0"
SOFTWARE = f"trapbench {__version__}"
