"""Tables for papers: LaTeX, Markdown and Excel. In each, users' text stays text."""
