"""Plays the tasks of a job on threads, local processes or a dask cluster."""
