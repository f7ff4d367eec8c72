"""Constants, materials, units and electrostatics, shared by analyses and simulated devices."""
