"""The optimizer behind the interfaces of other libraries."""

ENDLESS = 10**15  # a budget for hosts that decide when to stop, so that the search keeps restarting
