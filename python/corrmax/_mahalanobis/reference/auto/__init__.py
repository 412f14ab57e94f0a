"""What is chosen for the user: the columns, their rules, and the words that say so."""
