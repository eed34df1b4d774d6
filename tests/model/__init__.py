"""Random valid Vulkan programs, as scripts for tests/programs/model, and a model of what each must read."""
