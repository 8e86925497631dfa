"""From a case to a verified answer. Start at `pipeline.py`.

It tries the `methods` that suit a problem, and `verify.py` gives each candidate its status.
`solver.py` is the public face, and `diagnosis` explains a case that has no solution.
"""
