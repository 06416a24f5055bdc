"""Check the `ictal.v1` messages that come in, and build those that go out. No transport is involved."""
