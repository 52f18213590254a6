"""Files through a parser: in this process, in workers, or on Dask."""
