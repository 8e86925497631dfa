"""This library's JSON cases and tables, and lists of units from anywhere.

Start at `document.py` for JSON, `table_reader.py` for tables, and `fleet_columns.py` for lists.
"""
