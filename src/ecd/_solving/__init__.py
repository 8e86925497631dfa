"""Choosing and driving the kernels."""
