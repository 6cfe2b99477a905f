"""The loop over posterior draws, the workers that share it, and a sampler for those who have no draws."""
