"""From finished runs to one table: which runs there are, and which of them belong together."""
