"""What a campaign has taught, from the model behind `predict`."""
