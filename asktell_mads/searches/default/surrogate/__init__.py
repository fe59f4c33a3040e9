"""The default's uses of a cheap stand-in for the function."""
