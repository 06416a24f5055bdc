"""The detector `ictal-1`: descriptors of each channel against their own past, scored in any montage."""
