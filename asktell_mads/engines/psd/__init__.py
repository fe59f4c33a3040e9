"""Parallel space decomposition, PSD-MADS (thesis chapter 4)."""
