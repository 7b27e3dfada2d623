"""From a solved mesh to the next: errors, break points, degrees and switches."""
