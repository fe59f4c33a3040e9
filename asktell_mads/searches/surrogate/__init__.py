"""How the default uses a static surrogate: `guide` has the plan."""
