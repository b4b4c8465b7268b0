"""How far off a solution may be, and making it finer."""
