"""Build time only: turns the Khronos registry into the schema and the C that moves calls."""
