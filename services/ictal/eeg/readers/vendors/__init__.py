"""Recordings that MNE reads: its `Raw`, and the formats of vendors. Internal."""
