"""What the results say about the true outputs: for `predict`, and for `best` under noise."""
