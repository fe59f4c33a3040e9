"""Mathematics on arrays. Nothing here knows of trials, meshes or searches."""
