"""From probabilities to alarms, events and seizure burden."""
