"""Saved quotes and policies, as the terminal, Python and the workbench all read and write them."""
