"""What else is known of the people, and how it bears on a result."""
