"""A filter's front end: which plots may belong to which tracks, their innovations, and the update."""
