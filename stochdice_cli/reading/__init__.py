"""From files and flags, as people write them, to one validated scenario."""
