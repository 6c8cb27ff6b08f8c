"""Reading watchlists and compiling them into pronunciation networks."""
