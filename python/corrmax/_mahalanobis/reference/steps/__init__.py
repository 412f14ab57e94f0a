"""What is done to a table before it is fitted, and to every case before it is judged."""
