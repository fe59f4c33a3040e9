"""What decides the next point. An engine is never told anything: it reads the history."""
