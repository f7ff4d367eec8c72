"""What to measure, one module per method. Recipes talk to terminals, never to a model."""
