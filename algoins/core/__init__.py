"""What every subject uses: errors, results, tail measures, hashing, limits, progress and workers."""
