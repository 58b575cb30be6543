"""EUROCONTROL ASTERIX, and the containers that it is recorded in."""
