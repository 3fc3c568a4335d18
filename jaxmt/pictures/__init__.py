"""Pictures of results, from plain data: for a terminal, as SVG, and as HTML without scripts."""
