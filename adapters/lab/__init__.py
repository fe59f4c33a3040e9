"""For a person at a bench: run sheets, a prompt, a web page and pictures."""
