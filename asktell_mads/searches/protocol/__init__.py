"""What a search is written against."""
