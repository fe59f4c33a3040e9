"""What a campaign has taught. `findings` has it all as data, and `wording` puts that into words."""
