"""A policy driven against the HV."""
