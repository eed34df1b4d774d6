"""The Vulkan layers: Python interceptors, the stub that serves them, and the address layer."""
