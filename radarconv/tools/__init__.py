"""Whole jobs built on the driver and the formats, and adapters to other libraries."""
