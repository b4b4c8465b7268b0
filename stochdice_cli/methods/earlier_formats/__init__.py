"""Solutions as formats 1 to 3 stored them. No solve uses this code, which only lets those runs decide as they did."""
