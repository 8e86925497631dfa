"""The one place where a case becomes the flat arrays that the kernels read."""
