"""One module or folder for each input format, and their detection."""
