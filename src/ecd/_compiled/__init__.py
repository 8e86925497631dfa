"""A case as the flat arrays that the kernels read, which `ecdcore/form/records.py` describes.

Start at `fleet.py` and `periods.py`. `calendar.py` turns every limit into spans of time.
"""
