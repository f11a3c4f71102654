"""What happens inside one fold, from its people to its predictions."""
