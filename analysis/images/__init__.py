"""Describes image formats, and turns their texels into PNG files."""
