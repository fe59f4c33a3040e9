"""What has happened: trials, evaluations, their history, and which result is the better."""
