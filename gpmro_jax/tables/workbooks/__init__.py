"""Workbooks: python-calamine reads the values, and one file per format adds the cell formats."""
