"""Shows a buffer's bytes through the types that shaders read them with."""
