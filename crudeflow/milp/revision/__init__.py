"""The least change to a schedule's times and quantities that fits it to a changed plant."""
