"""The `ecd` command."""
