"""Where points may lie: the space of positions, the mesh on it, and linear constraints."""
