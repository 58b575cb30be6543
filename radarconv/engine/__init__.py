"""Turns formulas into machine code, and keeps it. It knows no radar."""
