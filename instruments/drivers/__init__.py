"""One driver per instrument model, built on PyMeasure."""
