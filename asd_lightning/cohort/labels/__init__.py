"""Who is in which class, and which recordings are theirs."""
