"""The papers' own models and the business rules. They are closed to new rules, and refuse those by name."""
