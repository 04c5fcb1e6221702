"""The search by lots, after Wu and others: each move books one feed with the pumping that it needs."""
