"""Named columns: `Chunk`, Arrow plumbing, header spellings, times, and the `Binding`."""
