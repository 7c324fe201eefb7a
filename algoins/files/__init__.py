"""Whole files in and out: atomic writes, TOML and JSON, strict settings, and format numbers."""
