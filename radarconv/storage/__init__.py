"""Bytes: files, pipes, compression, folders and atomic replacement. It knows no radar."""
