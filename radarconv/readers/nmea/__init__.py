"""NMEA 0183: a marine radar's targets as plots, and a GPS's fixes as truth."""
