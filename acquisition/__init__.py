"""Configuration, recipes, the runner and its safety, sessions, importers and wafers."""
