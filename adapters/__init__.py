"""Everything that touches the world: processes, files, schedulers, people and other libraries."""
