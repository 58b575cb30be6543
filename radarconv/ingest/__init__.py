"""Decides each fact about a table of plots once: its columns, each row's sensor, its times and its platform."""
