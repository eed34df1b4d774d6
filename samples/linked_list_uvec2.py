"""Walks the same list as linked_list.py, with a shader that holds its pointers as `uvec2`.

The bytes are the same, but the SPIR-V no longer says which of them are pointers.
"""

from linked_list import main

if __name__ == "__main__":
    main("linked_list_uvec2.comp")
