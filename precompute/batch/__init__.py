"""Building every clip of a folder, on this machine or on a Dask cluster."""
