"""What is kept between runs, and the keys by which it is found again."""
