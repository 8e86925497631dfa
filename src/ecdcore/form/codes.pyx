"""Gives Python the numbers in `codes.pxd`."""
