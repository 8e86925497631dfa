"""The on-line loop."""
