"""Calls the objective: in this process, on threads, in worker processes or on Dask."""
