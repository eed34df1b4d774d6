"""The trace format: container, records and schema. It imports none of the other packages."""
