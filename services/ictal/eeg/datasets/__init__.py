"""Folders of recordings, with their patients and seizure lists."""
