"""Users' decisions and conditions, and the rows of numbers that stand for them."""
