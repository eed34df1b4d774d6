"""The set-up that the samples share, so that each of them shows only its use of addresses."""
