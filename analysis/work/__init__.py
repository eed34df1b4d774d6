"""Acts out the submitted work, as far as the trace shows what it reads and writes."""
