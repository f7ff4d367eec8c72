"""An example of adding a method and an instrument to trapbench."""
