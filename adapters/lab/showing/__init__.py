"""Showing a campaign: pages, pictures, findings and run sheets."""
