"""What is wanted: bands, specs, curves, objectives and constraints."""
