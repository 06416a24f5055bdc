"""Make events, and deliver them to watchers and webhooks."""
