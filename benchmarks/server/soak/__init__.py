"""A seeded mix of faults under live beds, which checks that no fault passes for a quiet patient."""
