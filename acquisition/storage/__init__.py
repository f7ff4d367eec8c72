"""The journal that a run writes, and the HDF5 session that it becomes."""
