"""The one reader of users' tables. Its errors are ValueErrors, to which the caller adds the file and the key.

A file gives sheets of typed cells. A sheet's layout gives titles, notes and rows, and `where` picks a series from
those. All text that bears on the series then gives its unit, or else the reason to refuse it.
"""
