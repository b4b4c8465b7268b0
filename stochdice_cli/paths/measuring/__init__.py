"""How far a planner is from a better one, and from its own optimality conditions."""
