"""The upper level (rates and parcels), the proofs, and the order of the stages."""
