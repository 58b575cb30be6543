"""What a tracking filter needs around the measurements: dwells, adapters and checks."""
