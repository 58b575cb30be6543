"""What users describe and get back: units, sites, sensors, status flags and measurements."""
