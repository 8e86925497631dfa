"""This library's own formats: JSON cases and tables."""
