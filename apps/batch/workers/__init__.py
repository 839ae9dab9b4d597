"""Where a batch's tasks run: in local processes or on a Dask cluster."""
