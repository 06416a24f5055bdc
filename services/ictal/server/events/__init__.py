"""Stored events: list, review and watch them, and deliver them to webhooks."""
