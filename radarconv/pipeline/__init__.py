"""From file to file, on one machine or on Dask."""
