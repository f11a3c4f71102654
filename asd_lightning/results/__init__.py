"""What commands return and store: typed results, their files and their format versions."""
