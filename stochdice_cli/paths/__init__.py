"""Paths through the periods under any rule: their draws, their steps, and looking ahead from them."""
